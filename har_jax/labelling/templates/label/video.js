import { facts } from "label/recording.js";
import { keep, recall } from "label/storage.js";
import { clock } from "timeline/text.js";

const byId = (id) => document.getElementById(id);

/**
 * The video beside a recording. Its offset is the recording's time at the video's start. While
 * `isSyncing`, the two move apart, so that one moment can be found in both.
 */
export class Video {
  element = byId("video");
  isSyncing = false;
  #opened = new Map();
  #offsets = new Map(recall("offsets"));

  constructor(editor) {
    this.editor = editor;
    editor.addEventListener("open", () => this.#load());
    this.element.onloadedmetadata = () => this.show(this.#cursorTime);
    this.element.onerror = () => this.#describe();
    byId("video-file").onchange = ({ target }) => {
      if (!target.files.length) return;
      this.#opened.set(editor.index, URL.createObjectURL(target.files[0]));
      target.value = "";
      this.#load();
    };
  }

  get isReady() {
    return this.element.readyState > 0;
  }

  /** The recording's time that it is playing, unless it stands or is still on its way there. */
  get time() {
    const { paused, seeking, currentTime } = this.element;
    return paused || seeking ? undefined : currentTime + this.#offset;
  }

  /** Goes to a time of the recording, and plays from there if it is given a speed. */
  show(time, speed = 0) {
    if (this.isSyncing || !this.isReady) return;
    const [{ element }, own] = [this, time - this.#offset];
    const isWithin = own >= -1e-3 && own < element.duration;
    const plays = speed > 0 && isWithin;
    element.classList.toggle("beyond", !isWithin);
    if (!plays) element.pause();
    const slack = element.paused ? 1e-3 : 0.1 + 0.1 * speed;
    if (isWithin && Math.abs(element.currentTime - own) > slack) element.currentTime = own;
    if (plays) element.playbackRate = speed;
    if (plays && element.paused) element.play().catch(() => {}); // A pause may overtake it.
  }

  nudge(seconds) {
    this.element.currentTime += seconds;
  }

  /** Lets the two move apart, and the next time takes them to show the same moment. */
  sync() {
    if (!this.isReady) return this.editor.say("Open a video first.");
    if (this.isSyncing) {
      this.#offsets.set(this.editor.track.name, this.#cursorTime - this.element.currentTime);
      keep("offsets", [...this.#offsets]);
      this.editor.say("The video now follows the cursor.");
    }
    this.setSyncing(!this.isSyncing);
  }

  setSyncing(isSyncing) {
    this.element.controls = this.isSyncing = isSyncing;
    this.element.pause();
    this.element.classList.remove("beyond");
    this.show(this.#cursorTime);
    this.#describe();
  }

  get #offset() {
    return this.#offsets.get(this.editor.track.name) ?? 0;
  }

  get #cursorTime() {
    return this.editor.track.timeAt(this.editor.cursor);
  }

  #load() {
    const source = this.#opened.get(this.editor.index) ?? facts.video;
    byId("video-panel").hidden = !source;
    if (source !== (this.element.getAttribute("src") ?? "")) {
      if (source) this.element.setAttribute("src", source);
      else this.element.removeAttribute("src");
      this.element.load();
    }
    this.setSyncing(false);
  }

  #describe() {
    const side = this.#offset < 0 ? "before" : "after";
    let text = `It starts ${clock(Math.abs(this.#offset), 2)} ${side} the recording.`;
    if (!this.#offsets.has(this.editor.track.name)) text = "Not yet in step with this recording.";
    if (this.isSyncing)
      text =
        "Find one moment, such as a clap, in the video and with the cursor. Then press V again.";
    if (this.element.error)
      text =
        "This video is missing, or the browser cannot play it. Open it as MP4 (H.264) or WebM.";
    byId("video-note").textContent = text;
    byId("video-panel").classList.toggle("syncing", this.isSyncing);
  }
}
