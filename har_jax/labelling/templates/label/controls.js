// Connects the commands to the keyboard and the buttons, and lists their keys.

import { make } from "timeline/text.js";

const NAMES = {
  " ": "Space",
  ArrowLeft: "←",
  ArrowRight: "→",
  ArrowUp: "↑",
  ArrowDown: "↓",
  Delete: "Del",
  Escape: "Esc",
  PageUp: "PgUp",
  PageDown: "PgDn",
};
const BY_PLACE = { Comma: ",", Period: "." };
const IS_APPLE = /Mac|iPad|iPhone/.test(navigator.platform);

/** Digits go by their place on the keyboard, and so do letters that are not Latin. */
function nameOf({ key, code, ctrlKey, metaKey, shiftKey }) {
  const digit = /^Digit\d$/.test(code) && code.at(-1);
  const letter = /^[a-z]$/i.test(key)
    ? key.toUpperCase()
    : /^\p{L}$/u.test(key) && /^Key(.)/.exec(code)?.[1];
  const name = digit || letter || BY_PLACE[code] || NAMES[key] || key;
  const isShifted = shiftKey && !"+=".includes(name);
  return `${ctrlKey || metaKey ? "Ctrl+" : ""}${isShifted ? "Shift+" : ""}${name}`;
}

const spelt = (key) => (IS_APPLE ? key.replace("Ctrl+", "⌘") : key);

/** A row with one key can be tapped too, for a tablet without a keyboard. */
function listKeys(groups, run) {
  const rowOf = (command) => {
    const { keys, shown = keys, text } = command;
    const tappable =
      keys.length === 1 ? { className: "tappable", onclick: () => run(command, 0) } : {};
    const caps = shown.map((key) => make("kbd", {}, spelt(key)));
    return caps.length ? make("div", tappable, make("dt", {}, ...caps), make("dd", {}, text)) : "";
  };
  const sections = Object.entries(groups).map(([heading, commands]) =>
    make("section", {}, make("h2", {}, heading), make("dl", {}, ...commands.map(rowOf))),
  );
  document.getElementById("keys").append(...sections);
}

/** Calls `after` once any command has run. */
export function connect(groups, after) {
  const commands = Object.values(groups).flat();
  const run = async (command, which) => {
    await command.run(which);
    after();
  };
  listKeys(groups, run);
  for (const button of document.querySelectorAll("[data-command]")) {
    const command = commands.find(({ id }) => id === button.dataset.command);
    const which = Number(button.dataset.which ?? 0);
    button.hidden = !command;
    button.title = command
      ? `${button.ariaLabel ?? command.text} (${spelt(command.keys[which])})`
      : "";
    button.onclick = () => run(command, which);
  }
  addEventListener(
    "keydown",
    (event) => {
      const name = nameOf(event);
      const isForMenu = event.target.matches("select") && /[←→↑↓]|Space|Home|End|Pg/.test(name);
      const command = commands.find(({ keys }) => keys.includes(name));
      if (!command || isForMenu || event.altKey || document.querySelector("dialog[open]")) return;
      event.preventDefault();
      // A class's key that is held during play must not turn its span on and off.
      if (!(event.repeat && /\d|Space/.test(name))) run(command, command.keys.indexOf(name));
    },
    { capture: true },
  );
  // After a click, the keys belong to the timeline again.
  addEventListener("click", (event) => {
    if (event.detail) event.target.closest("button")?.blur();
    after();
  });
}
