/** Markup in which every interpolated string is text. Only what `html` itself returns is markup. */
export class Markup {
  constructor(readonly source: string) {}
}

type Content = Markup | string | number | false | undefined | Content[];

function sourceOf(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (Array.isArray(content)) return content.map(sourceOf).join("");
  if (content === false || content === undefined) return "";
  return String(content).replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

export function html(parts: TemplateStringsArray, ...contents: Content[]): Markup {
  return new Markup(parts.map((part, i) => part + sourceOf(contents[i])).join(""));
}

/** As an image, an SVG can run no script and fetch nothing. Base64 would swell the maps inside it a second time. */
export function svgAddress(svg: Uint8Array): string {
  const text = Buffer.from(svg).toString();
  return `data:image/svg+xml;charset=utf-8,${text.replace(/[%#?&<>"\s]/g, encodeURIComponent)}`;
}
