// The picture of the largest communities: one round link each, with its area in proportion to its size.

import { byId, element, setHue, setText } from "../dom.js";
import { formatCount, formatInteger } from "../format.js";
import { shortened, visible } from "../ids.js";
import { hrefOf } from "../route.js";
import { pack } from "./packing.js";

export const MAX_BUBBLES = 120;
const PIXELS_PER_BUBBLE = 11000; // Enough that most bubbles have room for a label.
const PIXELS_PER_LETTER = 6;
const ARROW_STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };
const box = byId("bubbles");
let bubbles = new Map();
let latestAnswer = null;
let drawnKey = null;

box.addEventListener("keydown", moveFocus);
new ResizeObserver(() => latestAnswer && showBubbles(latestAnswer)).observe(box);

export function showBubbles(answer) {
  latestAnswer = answer;
  const { clientWidth: width, clientHeight: height } = box;
  const key = JSON.stringify([width, height, answer.total, answer.communities], ["community", "size"]);
  if (!width || key === drawnKey) return;
  drawnKey = key;
  draw(answer, width, height);
}

/** Lays out as many bubbles as fit. Existing bubbles are reused, so that they move rather than reappear. */
function draw({ communities, total }, width, height) {
  const shown = communities.slice(0, Math.ceil((width * height) / PIXELS_PER_BUBBLE));
  const before = bubbles;
  const toEntry = ({ community, size }) => [community, { ...(before.get(community) ?? createBubble(community)), size }];
  bubbles = new Map(shown.map(toEntry));
  for (const [id, { link }] of before) if (!bubbles.has(id)) link.remove();
  pack([...bubbles.values()], width, height);
  bubbles.forEach(updateLink);
  // The whole picture has one tab stop. Otherwise it would take a hundred key presses to get past it.
  links().forEach((link, index) => (link.tabIndex = index ? -1 : 0));
  const legend = `${formatInteger(shown.length)} of ${formatInteger(total)} · area shows size · # is the id`;
  setText("shown", total ? legend : "None yet: waiting for edges.");
}

const links = () => [...bubbles.values()].map(({ link }) => link);

function createBubble(community) {
  const link = setHue(element("a", "bubble", element("b"), element("small")), community);
  return { link: Object.assign(link, { href: hrefOf({ community }) }) };
}

function updateLink({ link, x, y, r, size }, community) {
  for (const [name, pixels] of Object.entries({ x, y, r })) link.style.setProperty(`--${name}`, `${pixels}px`);
  const label = `#${shortened(community, Math.max(4, Math.min(24, Math.floor((1.8 * r) / PIXELS_PER_LETTER) - 1)))}`;
  link.style.setProperty("--letters", Math.max(7, label.length));
  link.classList.toggle("tiny", r < 17);
  link.classList.toggle("small", r < 28);
  link.firstChild.textContent = label;
  link.lastChild.textContent = formatCount(size, "node");
  link.title = link.ariaLabel = `Community ${visible(community)}, ${formatCount(size, "node")}`;
  if (!link.isConnected) box.append(link);
}

function moveFocus(event) {
  if (!(event.key in ARROW_STEPS) || event.altKey || event.metaKey) return;
  event.preventDefault();
  links().at((links().indexOf(event.target) + ARROW_STEPS[event.key]) % bubbles.size).focus();
}
