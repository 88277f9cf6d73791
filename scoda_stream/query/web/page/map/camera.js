// Which part of the map is on the screen.

const MARGIN = 6;
const MAX_RADIUS = 40; // In pixels, of a community of one node.

export class Camera {
  width = 0;
  height = 0;
  zoom = 1; // At 1, the whole map fits.
  x = 0; // The point of the map that is in the middle.
  y = 0;
  #fit = 1;
  #bounds = null;

  /** Pixels for a unit of the map. */
  get scale() {
    return this.#fit * this.zoom;
  }

  frame(bounds, width, height) {
    [this.#bounds, this.width, this.height] = [bounds, width, height];
    const across = (width - 2 * MARGIN) / (bounds.right - bounds.left);
    this.#fit = Math.max(1e-9, Math.min(MAX_RADIUS, across, (height - 2 * MARGIN) / (bounds.bottom - bounds.top)));
    this.pan(0, 0);
  }

  toScreen({ x, y, r }) {
    const { scale } = this;
    return { x: this.width / 2 + scale * (x - this.x), y: this.height / 2 + scale * (y - this.y), r: scale * r };
  }

  toMap({ x, y }) {
    return { x: this.x + (x - this.width / 2) / this.scale, y: this.y + (y - this.height / 2) / this.scale };
  }

  /** Moves the map by some pixels, but never out of sight. */
  pan(right, down) {
    if (!this.#bounds) return;
    const within = (value, low, high) => {
      const slack = this.zoom === 1 ? 0 : (high - low) / 2;
      return Math.max((low + high) / 2 - slack, Math.min((low + high) / 2 + slack, value));
    };
    this.x = within(this.x - right / this.scale, this.#bounds.left, this.#bounds.right);
    this.y = within(this.y - down / this.scale, this.#bounds.top, this.#bounds.bottom);
  }

  /** Keeps what is under `pixel` in its place. */
  zoomBy(factor, pixel = { x: this.width / 2, y: this.height / 2 }) {
    const point = this.toMap(pixel);
    this.zoom = Math.max(1, Math.min(this.zoom * factor, Math.max(4, MAX_RADIUS / this.#fit)));
    if (this.zoom < 1.001) this.zoom = 1;
    const now = this.toScreen(point);
    this.pan(pixel.x - now.x, pixel.y - now.y);
  }

  /** Zooms in until the circle has a radius of `pixels`, and brings it on the screen. */
  reveal(circle, pixels) {
    if (this.scale * circle.r < pixels) this.zoomBy(pixels / (this.scale * circle.r), this.toScreen(circle));
    const { x, y, r } = this.toScreen(circle);
    if (x < r || y < r || x > this.width - r || y > this.height - r) this.pan(this.width / 2 - x, this.height / 2 - y);
  }
}
