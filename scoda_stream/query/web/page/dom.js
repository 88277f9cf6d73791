// Building elements. Ids come from the stream, so they only ever go in as text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, className = "", ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

export function svgElement(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** Returns a table row. Each cell is a text, an element, or an array of those. */
export const row = (...cells) => element("tr", "", ...cells.map((cell) => element("td", "", ...[cell].flat())));

export function setText(id, text) {
  // Rewriting the same text would drop the reader's selection, and make a screen reader repeat it.
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** Replaces only the children that differ, so that a refresh does not take away the focus, a selection or a click. */
export const setChildren = (id, children) => patch(byId(id), element("div", "", ...children));

function patch(parent, wanted) {
  const children = [...wanted.childNodes];
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
  children.forEach((child, index) => {
    const old = parent.childNodes[index];
    if (old?.open && child.nodeName === "DETAILS") child.open = true;
    if (!old) parent.append(child);
    else if (old.cloneNode().isEqualNode(child.cloneNode())) patch(old, child);
    else old.replaceWith(child);
  });
}

/** Returns the hue of a community, which depends on its id alone (FNV-1a, then a multiplicative mix). */
export function hueOf(community) {
  let hash = 0x811c9dc5;
  for (const character of community) hash = Math.imul(hash ^ character.codePointAt(0), 0x01000193);
  return (Math.imul(hash, 0x9e3779b1) >>> 16) % 360;
}

export function setHue(target, community) {
  target.style.setProperty("--hue", hueOf(community));
  return target;
}
