import { paint } from "label/marks.js";

const SPEEDS = [1, 2, 4, 8, 16, 0.25, 0.5];

/** Moves the cursor in real time, with the video, and labels what passes while a class is on. */
export class Player extends EventTarget {
  isPlaying = false;
  speed = SPEEDS[0];
  /** The span that is growing: its `start` and `label`. */
  live = null;
  #time = 0;
  #row = 0;
  #frame;

  constructor(editor, timeline, video) {
    super();
    Object.assign(this, { editor, timeline, video });
    editor.addEventListener("close", () => this.pause());
    editor.addEventListener("cursor", () => {
      if (this.isPlaying && editor.cursor === this.#row) return;
      this.endSpan(); // After a leap, it would label what nobody has seen.
      [this.#row, this.#time] = [editor.cursor, editor.track.timeAt(editor.cursor)];
      video.element.pause();
      video.show(this.#time, this.isPlaying ? this.speed : 0);
    });
    document.addEventListener("visibilitychange", () => this.pause());
    addEventListener("pagehide", () => this.pause());
  }

  toggle() {
    const { editor, video } = this;
    if (video.isSyncing) return video.element.paused ? video.element.play() : video.element.pause();
    if (this.isPlaying) return this.pause();
    editor.moveTo(editor.cursor % editor.track.length);
    this.isPlaying = true;
    this.#advance();
    this.#announce();
  }

  pause() {
    if (!this.isPlaying) return;
    cancelAnimationFrame(this.#frame);
    this.isPlaying = false;
    this.editor.moveTo(this.editor.cursor);
    this.#announce();
  }

  changeSpeed() {
    this.speed = SPEEDS[(SPEEDS.indexOf(this.speed) + 1) % SPEEDS.length];
    this.#announce();
  }

  /** Ends the growing span, and begins one that touches it, unless their class is the same. */
  switchTo(label) {
    const before = this.live?.label;
    this.endSpan();
    if (label === before) return;
    this.live = { start: this.#row, label };
    this.editor.select(null);
    this.editor.say(`Labelling as ${label}. Press another class's key, or the same one to stop.`);
    this.#announce();
  }

  endSpan() {
    if (!this.live) return;
    const [marks, { start, label }] = [this.#withLive(), this.live];
    this.live = null;
    this.editor.commit(marks);
    this.editor.say(`Labelled ${this.editor.duration(this.#row - start)} as ${label}.`);
    this.#announce();
  }

  #withLive() {
    const spans = this.live.start < this.#row ? [{ ...this.live, end: this.#row }] : [];
    return paint(this.editor.committed, spans);
  }

  /** The video keeps the time while it plays, so the two cannot drift apart. Gaps are skipped. */
  #advance(before) {
    this.#frame = requestAnimationFrame((now) => {
      const { editor, video, timeline } = this;
      const passed = video.element.seeking ? 0 : (now - (before ?? now)) / 1000;
      const time = Math.max(video.time ?? this.#time + passed * this.speed, this.#time);
      const point = editor.track.pointAt(time);
      [this.#row, this.#time] = [Math.round(point), Math.max(time, editor.track.timeAt(point))];
      editor.moveTo(this.#row);
      if (this.live) editor.preview(this.#withLive());
      timeline.reveal(this.#row, 0.1);
      video.show(this.#time, this.speed);
      if (this.#row >= editor.track.length) this.pause();
      else this.#advance(now);
    });
  }

  #announce() {
    this.dispatchEvent(new Event("change"));
  }
}
