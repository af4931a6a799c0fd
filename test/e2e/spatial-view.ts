/** A spatial view in the workbench, driven by its visible controls. */
import { decode } from "fast-png";
import { expect } from "vitest";

export class SpatialView {
  constructor(editor, frame) {
    Object.assign(this, { editor, frame, page: editor.page });
    this.tissue = frame.locator('[data-plot="Tissue"]');
    this.umap = frame.locator('[data-plot="UMAP"]');
  }

  press(name) {
    return this.frame.getByRole("button", { name, exact: true }).click();
  }

  tick(name) {
    return this.frame.getByRole("checkbox", { name, exact: true }).click();
  }

  control(label) {
    return this.frame.getByLabel(label, { exact: true });
  }

  async enter(label, text) {
    await this.control(label).fill(text);
    await this.control(label).press("Enter");
  }

  /** `action` is how the button's name starts, such as "Show transcripts of". */
  async gene(action, name) {
    await this.frame.locator('[aria-label="Search genes"] input').fill(name);
    await this.press(`${action} ${name}`);
  }

  async choose(button, path) {
    await this.press(button);
    await this.editor.choosePath(path);
  }

  /** Waits until all that the view wants has been fetched and drawn. */
  async settled() {
    const frames = () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
    await this.frame.evaluate(frames);
    await this.frame.locator('[aria-busy="false"] [data-plot="Tissue"][aria-busy="false"][data-drawn]').waitFor();
    // Reading a pixel waits for the software GPU, which can be far behind.
    await this.tissue.locator("> canvas").evaluate((canvas) => {
      const gl = canvas.getContext("webgl2");
      gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4));
    });
    await this.frame.evaluate(frames);
  }

  async shares(...colors) {
    await this.settled();
    return this.editor.colorShares(this.tissue, colors);
  }

  async inView(noun) {
    await this.settled();
    const text = await this.tissue.locator(".status").innerText();
    return Number(new RegExp(`([\\d,]+) ${noun}`).exec(text)?.[1].replaceAll(",", "") ?? 0);
  }

  /** Centres the view there, and gives a function from µm to the page's pixels. */
  async goTo(x, y) {
    await this.enter("Go to a cell id or a position", `${x}, ${y}`);
    await this.settled();
    const [box, bar] = [await this.tissue.boundingBox(), this.frame.locator(".scale-bar")];
    const scale = (await bar.boundingBox()).width / parseFloat(await bar.innerText());
    return ([atX, atY]) => [box.x + box.width / 2 + (atX - x) * scale, box.y + box.height / 2 + (atY - y) * scale];
  }

  async drag(tool, [first, ...others]) {
    await this.press(tool);
    await this.page.mouse.move(...first);
    await this.page.mouse.down();
    for (const point of others) await this.page.mouse.move(...point);
    await this.page.mouse.up();
  }

  async expectSelected(name, cells) {
    await expect.poll(() => this.control("Name of the selection").inputValue()).toBe(name);
    await this.frame.locator(".in-hand .size", { hasText: new RegExp(`^${cells} cells`) }).waitFor();
  }

  /** A function from a pixel of the page to how blue it is. */
  async blueLevels() {
    await this.settled();
    const { data, channels, width } = decode(await this.page.screenshot());
    return ([x, y]) => data[channels * (width * Math.floor(y) + Math.floor(x)) + 2];
  }
}
