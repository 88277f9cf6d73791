// The size distribution: for each bin, its share of the communities beside its share of the nodes.

import { byId, element } from "../dom.js";
import { formatCount, formatCompact, formatInteger } from "../format.js";

const MAX_BINS = 6; // More would leave no room to label each with its range.

export function showSizes({ sizes: bins, communities, nodes }) {
  const sizes = merged(bins.slice(bins.findIndex((bin) => bin.communities)));
  const list = byId("sizes");
  while (list.children.length > sizes.length) list.lastChild.remove();
  while (list.children.length < sizes.length) list.append(createColumn());
  const tallest = Math.max(...sizes.flatMap((bin) => [bin.communities / communities, bin.nodes / nodes]));
  sizes.forEach((bin, index) => {
    const item = list.children[index];
    const [communityBar, nodeBar, label] = item.children;
    setBarHeight(communityBar, bin.communities, communities * tallest);
    setBarHeight(nodeBar, bin.nodes, nodes * tallest);
    label.textContent = formatRange(bin, bin.max < 10_000 ? String : formatCompact);
    const contents = `${formatCount(bin.communities, "community", "communities")}, ${formatCount(bin.nodes, "node")}`;
    item.title = item.ariaLabel = `Size ${formatRange(bin, formatInteger)}: ${contents}`;
  });
}

/** Joins neighbouring bins, the same number into each. */
function merged(bins) {
  const width = Math.ceil(bins.length / MAX_BINS);
  return Array.from({ length: Math.ceil(bins.length / width) }, (_, index) => {
    const parts = bins.slice(index * width, (index + 1) * width);
    const sum = (name) => parts.reduce((total, bin) => total + bin[name], 0);
    return { min: parts[0].min, max: parts.at(-1).max, communities: sum("communities"), nodes: sum("nodes") };
  });
}

const formatRange = ({ min, max }, format) => (min === max ? format(min) : `${format(min)}–${format(max)}`);

function createColumn() {
  const item = element("li");
  item.append(element("span", "bar communities"), element("span", "bar nodes"), element("span", "bin"));
  return item;
}

function setBarHeight(bar, count, full) {
  bar.style.height = count ? `max(2px, ${(100 * count) / full}%)` : "0";
  bar.dataset.count = count ? formatCompact(count) : "";
}
