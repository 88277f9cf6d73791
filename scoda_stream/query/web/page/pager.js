// The range and the Previous and Next buttons under a list.

import { byId } from "./dom.js";
import { formatInteger } from "./format.js";
import { currentRoute, go } from "./route.js";

export function showPager(id, { offset, shown, total, pageSize }) {
  const [range, previous, next] = ["p", ".previous", ".next"].map((selector) => byId(id).querySelector(selector));
  const turnTo = (start) => () => go({ ...currentRoute(), offset: start > 0 ? start : null });
  const text = `${formatInteger(offset + 1)}–${formatInteger(offset + shown)} of ${formatInteger(total)}`;
  range.textContent = shown ? text : "None";
  Object.assign(previous, { disabled: !offset, onclick: turnTo(offset - pageSize) });
  Object.assign(next, { disabled: offset + shown >= total, onclick: turnTo(offset + pageSize) });
}
