// The picture of the largest communities: one round link each, with its area in proportion to its size.
// Those with the same parent share an outline.

import { byId, element, setHue, setText } from "../dom.js";
import { formatCount, formatInteger, isChance } from "../format.js";
import { shortened, visible } from "../ids.js";
import { hrefOf } from "../route.js";
import { packFamilies } from "./families.js";

export const MAX_BUBBLES = 120;
const PIXELS_PER_BUBBLE = 11000; // Enough that most bubbles have room for a label.
const PIXELS_PER_GROUPED_BUBBLE = 6000; // A family shows only if its smaller members do.
const PIXELS_PER_LETTER = 6;
const ARROW_STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };
const box = byId("bubbles");
let bubbles = new Map();
let families = new Map();
let outlines = new Map();
let latestAnswer = null;
let drawnKey = null;

box.addEventListener("keydown", moveFocus);
new ResizeObserver(() => latestAnswer && showBubbles(latestAnswer)).observe(box);

export function showBubbles(answer) {
  latestAnswer = answer;
  const { clientWidth: width, clientHeight: height } = box;
  const drawn = answer.communities.map(({ community, size, parent, evidence }) => ({
    community, size, parent, chance: isChance(evidence),
  }));
  const key = JSON.stringify([width, height, answer.total, drawn]);
  if (!width || key === drawnKey) return;
  drawnKey = key;
  draw(drawn, answer.total, width, height);
}

/** Lays out as many bubbles as fit. Existing bubbles are reused, so that they move rather than reappear. */
function draw(communities, total, width, height) {
  const pixels = communities.some(({ parent }) => parent !== null) ? PIXELS_PER_GROUPED_BUBBLE : PIXELS_PER_BUBBLE;
  const shown = communities.slice(0, Math.ceil((width * height) / pixels));
  const before = bubbles;
  const toEntry = (item) => [item.community, { ...(before.get(item.community) ?? createBubble(item.community)), ...item }];
  bubbles = new Map(shown.map(toEntry));
  for (const [id, { link }] of before) if (!bubbles.has(id)) link.remove();
  families = packFamilies([...bubbles.values()], families, width, height);
  drawOutlines();
  bubbles.forEach(updateLink);
  // The whole picture has one tab stop. Otherwise it would take a hundred key presses to get past it.
  links().forEach((link, index) => (link.tabIndex = index ? -1 : 0));
  const legend = [`${formatInteger(shown.length)} of ${formatInteger(total)}`, "area shows size", "# is the id"];
  if (outlines.size) legend.push("an outline holds a broad group");
  if (shown.some(({ chance }) => chance)) legend.push("dashed: chance explains it");
  setText("shown", total ? legend.join(" · ") : "None yet: waiting for edges.");
}

/** A community that is alone in its family needs no outline. */
function drawOutlines() {
  const before = outlines;
  const parents = [...families.keys()].filter((parent) => families.get(parent).members.length > 1);
  outlines = new Map(parents.map((parent) => [parent, before.get(parent) ?? createOutline(parent)]));
  for (const [parent, outline] of before) if (!outlines.has(parent)) outline.remove();
  for (const [parent, outline] of outlines) {
    place(outline, families.get(parent));
    if (!outline.isConnected) box.prepend(outline);
  }
}

const createOutline = (parent) =>
  Object.assign(setHue(element("div", "family"), parent), { title: `The broad group of ${visible(parent)}` });

function place(circle, { x, y, r }) {
  for (const [name, pixels] of Object.entries({ x, y, r })) circle.style.setProperty(`--${name}`, `${pixels}px`);
}

const links = () => [...bubbles.values()].map(({ link }) => link);

function createBubble(community) {
  const link = setHue(element("a", "bubble", element("b"), element("small")), community);
  return { link: Object.assign(link, { href: hrefOf({ community }) }) };
}

function updateLink({ link, x, y, r, size, parent, chance }, community) {
  place(link, { x, y, r });
  const label = `#${shortened(community, Math.max(4, Math.min(24, Math.floor((1.8 * r) / PIXELS_PER_LETTER) - 1)))}`;
  link.style.setProperty("--letters", Math.max(7, label.length));
  link.classList.toggle("tiny", r < 17);
  link.classList.toggle("small", r < 28);
  link.classList.toggle("chance", chance);
  link.firstChild.textContent = label;
  link.lastChild.textContent = formatCount(size, "node");
  const facts = `${parent === null ? "" : `, parent ${visible(parent)}`}${chance ? ", chance explains it" : ""}`;
  link.title = link.ariaLabel = `Community ${visible(community)}, ${formatCount(size, "node")}${facts}`;
  if (!link.isConnected) box.append(link);
}

function moveFocus(event) {
  if (!(event.key in ARROW_STEPS) || event.altKey || event.metaKey) return;
  event.preventDefault();
  links().at((links().indexOf(event.target) + ARROW_STEPS[event.key]) % bubbles.size).focus();
}
