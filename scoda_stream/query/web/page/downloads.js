// The buttons that save a file.

import { download } from "./api.js";
import { byId, setText } from "./dom.js";

/** Each button in `group` names its route in `data-path`. `community()` gives the one to save, or nothing for all. */
export function offerDownloads(group, community = () => undefined) {
  const notice = byId(group).querySelector("[aria-live]").id;
  for (const button of byId(group).querySelectorAll("button")) {
    button.addEventListener("click", () => save(button.dataset.path, community(), notice));
  }
}

async function save(path, community, notice) {
  const stem = community === undefined ? "graph" : `community-${community.replace(/[^\w-]/g, "_").slice(0, 80)}`;
  setText(notice, "Preparing the file.");
  try {
    await download(path, { community }, `${stem}.${path.split(".").at(-1)}`);
    setText(notice, "");
  } catch ({ status, message, retryMs }) {
    if (retryMs) setTimeout(() => save(path, community, notice), retryMs);
    else setText(notice, status ? message : "The download failed. Try again.");
  }
}
