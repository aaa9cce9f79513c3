// Requests to the server, and the pictures that have come from it.

const TOKEN = new URLSearchParams(location.search).get("token");
const CONFLICT = 409;
const MAX_KEPT_FRAMES = 200;
const MAX_KEPT_THUMBNAILS = 600;

async function request(path, body) {
  const options = body && { method: "POST", body: JSON.stringify(body) };
  let response;
  try {
    response = await fetch(`${path}?token=${encodeURIComponent(TOKEN)}`, options);
  } catch {
    throw new Error("scd-av review is no longer running. Run it again to go on from the last saved change.");
  }
  if (response.ok || response.status === CONFLICT) return response;
  const isJson = response.headers.get("Content-Type") === "application/json";
  throw new Error(isJson ? (await response.json()).error : await response.text());
}

const frames = new Map();

// A promise of the frame's time, and the address of its image.
function loadFrame(number) {
  const loading = frames.get(number) ?? fetchFrame(number);
  frames.delete(number); // A map keeps its order, so the frame that was used last is dropped last.
  frames.set(number, loading);
  if (frames.size > MAX_KEPT_FRAMES) {
    const [oldest, dropped] = frames.entries().next().value;
    frames.delete(oldest);
    dropped.then(({ url }) => URL.revokeObjectURL(url), () => {});
  }
  return loading;
}

async function fetchFrame(number) {
  try {
    const response = await request(`frames/${number}`);
    const url = URL.createObjectURL(await response.blob());
    return { url, time: Number(response.headers.get("X-Time")) };
  } catch (error) {
    frames.delete(number);
    throw error;
  }
}

// It fetches one thumbnail at a time, and only those that are still in view.
class Filmstrip {
  constructor(onLoad, mayLoad) {
    this.onLoad = onLoad;
    this.mayLoad = mayLoad;
    this.images = new Map();
    this.wanted = [];
    this.isLoading = false;
  }

  imagesOf(tiles) {
    this.wanted = tiles.map((tile) => tile.join("/"));
    if (!this.isLoading) this.load();
    return this.wanted.map((tile) => this.images.get(tile));
  }

  async load() {
    this.isLoading = true;
    for (;;) {
      await this.mayLoad();
      const tile = this.wanted.find((each) => !this.images.has(each));
      if (!tile) break;
      const image = await request(`thumbnails/${tile}`)
        .then(async (response) => createImageBitmap(await response.blob()))
        .catch(() => null);
      this.images.set(tile, image);
      if (this.images.size > MAX_KEPT_THUMBNAILS) this.images.delete(this.images.keys().next().value);
      this.onLoad();
    }
    this.isLoading = false;
  }
}
