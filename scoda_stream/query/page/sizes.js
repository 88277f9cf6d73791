// The size distribution: for each bin, its share of the communities beside its share of the nodes.

import { byId, element } from "./dom.js";
import { counted, short, whole } from "./format.js";

export function showSizes({ sizes: bins, communities, nodes }) {
  const sizes = bins.slice(bins.findIndex((bin) => bin.communities));
  const list = byId("sizes");
  while (list.children.length > sizes.length) list.lastChild.remove();
  while (list.children.length < sizes.length) list.append(column());
  const tallest = Math.max(...sizes.flatMap((bin) => [bin.communities / communities, bin.nodes / nodes]));
  list.classList.toggle("crowded", sizes.length > 10);
  sizes.forEach((bin, place) => {
    const item = list.children[place];
    const [communityBar, nodeBar, label] = item.children;
    fill(communityBar, bin.communities, communities * tallest);
    fill(nodeBar, bin.nodes, nodes * tallest);
    label.textContent = sizes.length <= (bin.max < 100 ? 10 : 6) ? range(bin) : `${short(bin.min)}+`;
    const held = `${counted(bin.communities, "community", "communities")}, ${counted(bin.nodes, "node")}`;
    item.title = item.ariaLabel = `Size ${range(bin)}: ${held}`;
  });
}

const range = ({ min, max }) => (min === max ? whole(min) : `${whole(min)}–${whole(max)}`);

function column() {
  const item = element("li");
  item.append(element("span", "bar communities"), element("span", "bar nodes"), element("span", "bin"));
  return item;
}

function fill(bar, count, full) {
  bar.style.height = count ? `max(2px, ${(100 * count) / full}%)` : "0";
  bar.dataset.count = count ? short(count) : "";
}
