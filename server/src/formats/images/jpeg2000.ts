/** Teaches the TIFF reader JPEG 2000, in which Xenium stores its tiles. */
import { readFile } from "node:fs/promises";
import { addDecoder, BaseDecoder } from "geotiff";
import { distFile } from "../../support/assets";
import { lazy } from "../../support/lazy";

/** The codes that Bio-Formats and Aperio use. */
const COMPRESSIONS = [34712, 33003, 33004, 33005];

interface OpenJpeg {
  J2KDecoder: new () => {
    getEncodedBuffer(length: number): Uint8Array;
    decode(): void;
    getDecodedBuffer(): Uint8Array;
    getFrameInfo(): { width: number; height: number };
    delete(): void;
  };
}

const library = lazy(async () => {
  // @ts-expect-error The package has no types.
  const { default: load } = (await import("@cornerstonejs/codec-openjpeg/decodewasmjs")) as {
    default: (options: object) => Promise<OpenJpeg>;
  };
  const quiet = (): undefined => undefined;
  return load({ wasmBinary: await readFile(distFile("openjpeg.wasm")), print: quiet, printErr: quiet });
});

class Jpeg2000Decoder extends BaseDecoder {
  override async decodeBlock(buffer: ArrayBufferLike): Promise<ArrayBuffer> {
    const decoder = new (await library()).J2KDecoder();
    try {
      decoder.getEncodedBuffer(buffer.byteLength).set(new Uint8Array(buffer));
      decoder.decode();
      const pixels = decoder.getDecodedBuffer();
      if (pixels.length === 0) throw new Error("a JPEG 2000 tile cannot be decoded");
      return new Uint8Array(pixels).buffer;
    } finally {
      decoder.delete();
    }
  }
}

export function addJpeg2000(): void {
  addDecoder(COMPRESSIONS, () => Promise.resolve(Jpeg2000Decoder));
}
