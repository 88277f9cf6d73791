// Building elements. Ids come from the stream, so text only ever goes in through textContent.

export const byId = (id) => document.getElementById(id);

export function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

export function setText(id, text) {
  // Rewriting the same text would drop the reader's selection, and make a screen reader repeat it.
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** Gives `target` the hue of a community, which depends on its id alone (FNV-1a, then a multiplicative mix). */
export function setHue(target, community) {
  let hash = 0x811c9dc5;
  for (const character of community) hash = Math.imul(hash ^ character.codePointAt(0), 0x01000193);
  target.style.setProperty("--hue", (Math.imul(hash, 0x9e3779b1) >>> 16) % 360);
  return target;
}
