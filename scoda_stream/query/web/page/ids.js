// Showing ids. They come from the stream, so one may be made to look like another.

import { element, setHue } from "./dom.js";
import { hrefOf } from "./route.js";

// What draws nothing or changes its neighbours, and the two marks that stand for such characters.
const HIDDEN = /(?! )[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800⟨␣]/gu;
const UNSEEN_SPACES = /^ +| +$| {2,}/g;

/** Returns the id with every control, invisible or direction-changing character spelled out, as in `a⟨U+202E⟩b`. */
export function visible(id) {
  const spell = (character) => `⟨U+${character.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}⟩`;
  return id.replace(HIDDEN, spell).replace(UNSEEN_SPACES, (spaces) => "␣".repeat(spaces.length));
}

/** Cuts the middle out of a long id, because ids tend to differ at their ends. */
export function shortened(id, letters) {
  const all = [...visible(id)];
  if (all.length <= letters) return all.join("");
  const head = Math.floor((letters - 1) / 3);
  return [...all.slice(0, head), "…", ...all.slice(head + 1 - letters)].join("");
}

export const idText = (id) => element("bdi", "id", visible(id));
export const nodeLink = (node) => idLink(node, { node });

export function communityLink(community) {
  const link = idLink(community, { community });
  link.classList.add("dotted");
  return setHue(link, community);
}

export const communityLinks = (ids) => ids.flatMap((id, index) => [...(index ? [", "] : []), communityLink(id)]);

function idLink(id, route) {
  return Object.assign(element("a", "id", visible(id)), { href: hrefOf(route), title: visible(id) });
}
