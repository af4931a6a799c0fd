/** Diagnostics, hovers, the outline and quick fixes of a probe FASTA, in the protocol's terms. */
import { fileURLToPath } from "node:url";
import {
  CodeActionKind,
  DiagnosticSeverity,
  MarkupKind,
  Range,
  SymbolKind,
  TextDocuments,
  TextDocumentSyncKind,
  type CodeAction,
  type Connection,
  type Diagnostic,
  type DocumentSymbol,
  type Hover,
  type ServerCapabilities,
  type TextEdit,
} from "vscode-languageserver/node";
import { TextDocument } from "vscode-languageserver-textdocument";
import { reverseComplement } from "../formats/sequences/bases";
import { counted, formatPercent } from "../protocol/text";
import { distinct, groupBy } from "../support/collections";
import { isProbeFasta, readProbeDocument, type JudgedProbe, type ProbeDocument } from "../workspace/probe-document";
import type { Workspace } from "../workspace/workspace";

const SETTLE_MS = 200;
const MAX_DIAGNOSTICS = 10_000;
const LINE_END = 2 ** 31 - 1;

export const LANGUAGE_CAPABILITIES: ServerCapabilities = {
  textDocumentSync: TextDocumentSyncKind.Incremental,
  hoverProvider: true,
  documentSymbolProvider: true,
  codeActionProvider: { codeActionKinds: [CodeActionKind.QuickFix] },
};

const lines = (first: number, last = first): Range => Range.create(first, 0, last, LINE_END);
const basesOf = ({ line, lastLine }: JudgedProbe): Range => lines(Math.min(line + 1, lastLine), lastLine);

function offTargetsOf({ verdict }: JudgedProbe): string[] {
  return distinct(verdict?.finding?.offTargets.map(({ gene, type }) => `${gene} (${type})`) ?? []);
}

function diagnosticsOf({ probes, faults }: ProbeDocument): Diagnostic[] {
  const { Error: error, Warning: warning, Information: information } = DiagnosticSeverity;
  const all = [
    ...faults.map(({ kind, line, columns, reason }) => ({
      code: kind,
      severity: error,
      range: columns ? Range.create(line, columns[0], line, columns[1]) : lines(line),
      message: `This line ${reason}.`,
    })),
    ...probes
      .filter((probe) => offTargetsOf(probe).length > 0)
      .map((probe) => ({
        code: "off-target",
        severity: warning,
        range: lines(probe.line),
        message: `This ${probe.gene} probe ${probe.verdict?.finding?.bindsOwnGene ? "also binds" : "binds only"} ${offTargetsOf(probe).slice(0, 10).join(", ")}.`,
      })),
    ...probes
      .filter(({ verdict }) => verdict?.isReversed)
      .map((probe) => ({
        code: "strand",
        severity: information,
        range: basesOf(probe),
        message: `These bases are on the opposite strand to ${probe.gene}'s transcripts.`,
      })),
  ];
  const note = {
    severity: information,
    range: lines(0),
    message: `${counted(all.length - MAX_DIAGNOSTICS, "more finding")} are not marked.`,
  };
  return (all.length > MAX_DIAGNOSTICS ? [...all.slice(0, MAX_DIAGNOSTICS), note] : all).map((diagnostic) => ({
    ...diagnostic,
    source: "Stroma",
  }));
}

/** Plain text, so that nothing in a header can become markup. */
function hoverOf(probe: JudgedProbe): Hover {
  const { gene, geneId, sequence, verdict } = probe;
  const others = offTargetsOf(probe);
  const binds = [
    ...(verdict?.finding?.bindsOwnGene ? [`its own gene${others.length === 0 ? " only" : ""}`] : []),
    ...others,
  ].join(", ");
  const value = [
    `Probe for ${gene} (${geneId})`,
    `${counted(sequence.length, "base")}, ${formatPercent(sequence.replace(/[^GC]/g, "").length / sequence.length)} GC`,
    verdict
      ? `Binds ${binds || "no transcript"}`
      : 'Not searched yet: right-click the file and choose "Find Probe Off-Targets".',
  ].join("\n");
  return { contents: { kind: MarkupKind.PlainText, value } };
}

function outlineOf({ probes }: ProbeDocument): DocumentSymbol[] {
  return [...groupBy(probes, ({ gene }) => gene)].map(([gene, own]) => ({
    name: gene,
    detail: `${counted(own.length, "probe")}${own.some((probe) => offTargetsOf(probe).length > 0) ? ", with off-targets" : ""}`,
    kind: SymbolKind.Class,
    range: lines(own[0].line, own[own.length - 1].lastLine),
    selectionRange: lines(own[0].line),
    children: own.map(({ id, line, lastLine }) => ({
      name: id.split("|")[2],
      kind: SymbolKind.Field,
      range: lines(line, lastLine),
      selectionRange: lines(line),
    })),
  }));
}

function flipActions(document: TextDocument, { probes, faults }: ProbeDocument, { start, end }: Range): CodeAction[] {
  const here = probes.find(({ line, lastLine }) => line <= end.line && start.line <= lastLine);
  if (!here || faults.some(({ line }) => here.line <= line && line <= here.lastLine)) return [];
  const flip = (probe: JudgedProbe): TextEdit => {
    const written = document.getText(basesOf(probe)).replace(/^\s*[#;].*|\s/gm, "");
    const range = {
      start: basesOf(probe).start,
      end: { line: probe.lastLine, character: document.getText(lines(probe.lastLine)).trimEnd().length },
    };
    return { range, newText: reverseComplement(written) };
  };
  const action = (title: string, some: JudgedProbe[]): CodeAction => ({
    title,
    kind: CodeActionKind.QuickFix,
    edit: { changes: { [document.uri]: some.map(flip) } },
  });
  if (!here.verdict?.isReversed) return [action("Flip this probe (reverse complement)", [here])];
  const reversed = probes.filter(({ verdict }) => verdict?.isReversed);
  return [
    { ...action("Flip this probe onto its transcript's strand", [here]), isPreferred: true },
    ...(reversed.length > 1
      ? [action(`Flip all ${counted(reversed.length, "probe")} that are on the opposite strand`, reversed)]
      : []),
  ];
}

/** Returns a function to call when results have changed. */
export function serveProbeLanguage(connection: Connection, workspace: Workspace): () => void {
  const documents = new TextDocuments(TextDocument);
  const known = new Map<string, { read?: Promise<ProbeDocument | undefined>; timer: NodeJS.Timeout }>();
  const read = (uri: string): Promise<ProbeDocument | undefined> => {
    const [entry, text] = [known.get(uri), documents.get(uri)?.getText()];
    const path = uri.startsWith("file:") ? fileURLToPath(uri) : uri;
    if (!entry || text === undefined) return Promise.resolve(undefined);
    return (entry.read ??= isProbeFasta(path, text)
      ? readProbeDocument(workspace, path, text)
      : Promise.resolve(undefined));
  };
  const publish = async (uri: string): Promise<void> => {
    const [entry, parsed] = [known.get(uri), await read(uri)];
    if (known.get(uri) === entry)
      await connection.sendDiagnostics({ uri, diagnostics: parsed ? diagnosticsOf(parsed) : [] });
  };
  const publishLater = (uri: string): void =>
    void publish(uri).catch((error: unknown) => connection.console.error(String(error)));
  const forget = ({ uri }: TextDocument): void => {
    clearTimeout(known.get(uri)?.timer);
    known.set(uri, { timer: setTimeout(() => publishLater(uri), SETTLE_MS) });
  };
  documents.onDidChangeContent(({ document }) => forget(document));
  documents.onDidClose(({ document: { uri } }) => {
    known.delete(uri);
    publishLater(uri);
  });
  connection.onHover(async ({ textDocument, position }) => {
    const probe = (await read(textDocument.uri))?.probes.find(
      ({ line, lastLine }) => line <= position.line && position.line <= lastLine,
    );
    return probe && hoverOf(probe);
  });
  connection.onDocumentSymbol(({ textDocument }) =>
    read(textDocument.uri).then((parsed) => parsed && outlineOf(parsed)),
  );
  connection.onCodeAction(async ({ textDocument: { uri }, range }) => {
    const [parsed, document] = [await read(uri), documents.get(uri)];
    return parsed && document && flipActions(document, parsed, range);
  });
  documents.listen(connection);
  return () => documents.all().forEach(forget);
}
