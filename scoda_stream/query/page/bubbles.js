// The picture of the largest communities: one round button each, with its area in proportion to its size.

import { byId, element, tint, write } from "./dom.js";
import { counted, whole } from "./format.js";
import { pack } from "./packing.js";

export const MOST_BUBBLES = 120;
const PIXELS_A_BUBBLE = 5000;
const ARROWS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };
const box = byId("bubbles");
let bubbles = new Map();
let latest = null;
let chosen = null;

export function watchBubbles(onChoice) {
  box.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button) onChoice(button.dataset.community);
  });
  box.addEventListener("keydown", moveFocus);
  new ResizeObserver(() => latest && draw()).observe(box);
}

export function showBubbles(answer) {
  const changed = ranking(answer) !== (latest && ranking(latest));
  latest = answer;
  if (changed) draw();
}

export function markBubble(community) {
  chosen = community;
  // One tab stop for the whole picture, or reaching the members would take a hundred presses.
  const stop = bubbles.has(chosen) ? chosen : bubbles.keys().next().value;
  for (const [id, { button }] of bubbles) {
    button.ariaPressed = id === chosen;
    button.tabIndex = id === stop ? 0 : -1;
  }
}

const ranking = ({ total, communities }) => JSON.stringify([total, communities], ["community", "size"]);

function draw() {
  const { clientWidth: width, clientHeight: height } = box;
  const shown = latest.communities.slice(0, Math.ceil((width * height) / PIXELS_A_BUBBLE));
  const before = bubbles;
  const kept = ({ community, size }) => [community, { ...(before.get(community) ?? create(community)), size }];
  bubbles = new Map(shown.map(kept));
  for (const [id, { button }] of before) if (!bubbles.has(id)) button.remove();
  pack([...bubbles.values()], width, height);
  bubbles.forEach(paint);
  markBubble(chosen);
  const legend = `${whole(shown.length)} of ${whole(latest.total)} · area shows size · choose one for its members`;
  write("shown", latest.total ? legend : "None yet: waiting for edges.");
}

function create(community) {
  const button = tint(element("button", "bubble"), community);
  button.dataset.community = community;
  button.style.setProperty("--letters", Math.max(7, Math.min(16, community.length)));
  button.append(element("b", "", community), element("small"));
  return { button };
}

function paint({ button, x, y, r, size }, community) {
  for (const [name, pixels] of Object.entries({ x, y, r })) button.style.setProperty(`--${name}`, `${pixels}px`);
  button.classList.toggle("tiny", r < 22);
  button.lastChild.textContent = counted(size, "node");
  button.title = button.ariaLabel = `Community ${community}, ${counted(size, "node")}`;
  if (!button.isConnected) box.append(button);
}

function moveFocus(event) {
  if (!(event.key in ARROWS)) return;
  event.preventDefault();
  const buttons = [...bubbles.values()].map(({ button }) => button);
  buttons.at((buttons.indexOf(event.target) + ARROWS[event.key]) % buttons.length).focus();
}
