// The size distribution: for each bin, its share of the communities beside its share of the nodes.

import { byId, element } from "../dom.js";
import { formatCount, formatCompact, formatInteger } from "../format.js";

export function showSizes({ sizes: bins, communities, nodes }) {
  const sizes = bins.slice(bins.findIndex((bin) => bin.communities));
  const list = byId("sizes");
  while (list.children.length > sizes.length) list.lastChild.remove();
  while (list.children.length < sizes.length) list.append(createColumn());
  const tallest = Math.max(...sizes.flatMap((bin) => [bin.communities / communities, bin.nodes / nodes]));
  list.classList.toggle("crowded", sizes.length > 10);
  sizes.forEach((bin, index) => {
    const item = list.children[index];
    const [communityBar, nodeBar, label] = item.children;
    setBarHeight(communityBar, bin.communities, communities * tallest);
    setBarHeight(nodeBar, bin.nodes, nodes * tallest);
    label.textContent = sizes.length <= (bin.max < 100 ? 10 : 6) ? formatRange(bin) : `${formatCompact(bin.min)}+`;
    const contents = `${formatCount(bin.communities, "community", "communities")}, ${formatCount(bin.nodes, "node")}`;
    item.title = item.ariaLabel = `Size ${formatRange(bin)}: ${contents}`;
  });
}

const formatRange = ({ min, max }) =>
  min === max ? formatInteger(min) : `${formatInteger(min)}–${formatInteger(max)}`;

function createColumn() {
  const item = element("li");
  item.append(element("span", "bar communities"), element("span", "bar nodes"), element("span", "bin"));
  return item;
}

function setBarHeight(bar, count, full) {
  bar.style.height = count ? `max(2px, ${(100 * count) / full}%)` : "0";
  bar.dataset.count = count ? formatCompact(count) : "";
}
