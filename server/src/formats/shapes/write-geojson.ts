import { appendFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import type { Nested } from "../../model/geometry";

const FLUSH_CHARACTERS = 1 << 20;

/** A ring as GeoJSON has it: closed. */
export function ringText(ring: Nested[number][number]): string {
  let text = "[";
  for (const [x, y] of ring) text += `[${x},${y}],`;
  return `${text}[${ring[0][0]},${ring[0][1]}]]`;
}

/** A collection that is written a member at a time. It is gzipped if its name says so. */
export class GeoJsonWriter {
  private text: string;
  private gap = "\n";

  constructor(
    readonly path: string,
    type: "FeatureCollection" | "GeometryCollection" = "FeatureCollection",
  ) {
    this.text = `{"type":"${type}","${type === "FeatureCollection" ? "features" : "geometries"}":[`;
  }

  member(json: string): void {
    this.text += this.gap + json;
    this.gap = ",\n";
    if (this.text.length > FLUSH_CHARACTERS) this.flush();
  }

  feature(parts: Nested, properties: Record<string, number | string>): void {
    const coordinates = parts.map((rings) => `[${rings.map(ringText).join()}]`).join();
    this.member(
      `{"type":"Feature","properties":${JSON.stringify(properties)},"geometry":{"type":"MultiPolygon","coordinates":[${coordinates}]}}`,
    );
  }

  private flush(): void {
    appendFileSync(this.path, this.path.endsWith(".gz") ? gzipSync(this.text, { level: 1 }) : this.text);
    this.text = "";
  }

  close(): void {
    this.text += "\n]}\n";
    this.flush();
  }
}
