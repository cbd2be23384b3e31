// Times, numbers and users' names as text.

/** Returns minutes and seconds, with hours if there are any. */
export function clock(seconds, digits = 0) {
  const rounded = Number(seconds.toFixed(digits));
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

/** Returns the decimals that it takes to tell apart numbers which are `step` apart. */
export const digitsFor = (step) =>
  Math.min(Math.max(Math.ceil(-Math.log10(step || 1) - 1e-9), 0), 12);

/** Makes an element. Strings among its children stay text, whatever is in them. */
export function make(tag, properties = {}, ...children) {
  const { style = {}, ...others } = properties;
  const element = Object.assign(document.createElement(tag), others);
  for (const [name, value] of Object.entries(style)) element.style.setProperty(name, value);
  element.append(...children);
  return element;
}

/** Returns a name behind a patch of its colour. */
export const keyed = (name, colour, tag = "span") =>
  make(tag, { className: "keyed", style: { "--colour": colour } }, name);
