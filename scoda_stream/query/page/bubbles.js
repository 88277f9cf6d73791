// The picture of the largest communities: one round button each, with its area in proportion to its size.

import { byId, element, setHue, setText } from "./dom.js";
import { formatCount, formatInteger } from "./format.js";
import { pack } from "./packing.js";

export const MAX_BUBBLES = 120;
const PIXELS_PER_BUBBLE = 5000;
const ARROW_STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };
const box = byId("bubbles");
let bubbles = new Map();
let latestAnswer = null;
let selected = null;

export function initBubbles(onChoice) {
  box.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button) onChoice(button.dataset.community);
  });
  box.addEventListener("keydown", moveFocus);
  new ResizeObserver(() => latestAnswer && draw()).observe(box);
}

export function showBubbles(answer) {
  const changed = rankingKey(answer) !== (latestAnswer && rankingKey(latestAnswer));
  latestAnswer = answer;
  if (changed) draw();
}

export function selectBubble(community) {
  selected = community;
  // The whole picture has one tab stop. Otherwise it would take a hundred key presses to reach the members.
  const tabStop = bubbles.has(selected) ? selected : bubbles.keys().next().value;
  for (const [id, { button }] of bubbles) {
    button.ariaPressed = id === selected;
    button.tabIndex = id === tabStop ? 0 : -1;
  }
}

const rankingKey = ({ total, communities }) => JSON.stringify([total, communities], ["community", "size"]);

/** Lays out as many bubbles as fit. Existing bubbles are reused, so that they move rather than reappear. */
function draw() {
  const { clientWidth: width, clientHeight: height } = box;
  const shown = latestAnswer.communities.slice(0, Math.ceil((width * height) / PIXELS_PER_BUBBLE));
  const before = bubbles;
  const toEntry = ({ community, size }) => [community, { ...(before.get(community) ?? createBubble(community)), size }];
  bubbles = new Map(shown.map(toEntry));
  for (const [id, { button }] of before) if (!bubbles.has(id)) button.remove();
  pack([...bubbles.values()], width, height);
  bubbles.forEach(updateButton);
  selectBubble(selected);
  const counts = `${formatInteger(shown.length)} of ${formatInteger(latestAnswer.total)}`;
  const legend = `${counts} · area shows size · choose one for its members`;
  setText("shown", latestAnswer.total ? legend : "None yet: waiting for edges.");
}

function createBubble(community) {
  const button = setHue(element("button", "bubble"), community);
  button.dataset.community = community;
  button.style.setProperty("--letters", Math.max(7, Math.min(16, community.length)));
  button.append(element("b", "", community), element("small"));
  return { button };
}

function updateButton({ button, x, y, r, size }, community) {
  for (const [name, pixels] of Object.entries({ x, y, r })) button.style.setProperty(`--${name}`, `${pixels}px`);
  button.classList.toggle("tiny", r < 22);
  button.lastChild.textContent = formatCount(size, "node");
  button.title = button.ariaLabel = `Community ${community}, ${formatCount(size, "node")}`;
  if (!button.isConnected) box.append(button);
}

function moveFocus(event) {
  if (!(event.key in ARROW_STEPS)) return;
  event.preventDefault();
  const buttons = [...bubbles.values()].map(({ button }) => button);
  buttons.at((buttons.indexOf(event.target) + ARROW_STEPS[event.key]) % buttons.length).focus();
}
