import fc from "fast-check";
import { expect, test } from "vitest";
import { toleranceOf } from "../../server/src/analyses/probe-off-targets/options";
import { Random } from "../../server/src/compute/random";
import { indexQueries } from "../../server/src/compute/sites/query-index";
import { Scanner } from "../../server/src/compute/sites/scanner";
import { ALPHABET, queryCodes, reverseComplement } from "../../server/src/formats/sequences/bases";

const same = (a, b) => a === b && a !== "N";

/** Edit distances of the probe to every start of `text`, in a whole table, with the core exact and free of gaps. */
function editDistances(probe, text, pad) {
  const inCore = (i) => pad > 0 && i >= pad && i < probe.length - pad;
  let row = Array.from({ length: text.length + 1 }, (_, j) => j);
  for (let i = 0; i < probe.length; i++) {
    const [wrong, next] = [inCore(i) ? Infinity : 1, []];
    const skip = inCore(i) && inCore(i + 1) ? Infinity : 1;
    for (let j = 0; j <= text.length; j++)
      next[j] = Math.min(
        row[j] + wrong,
        (row[j - 1] ?? Infinity) + (same(probe[i], text[j - 1]) ? 0 : wrong),
        (next[j - 1] ?? Infinity) + skip,
      );
    row = next;
  }
  return row;
}

/** The rules, applied at every offset. A site is [from, to, differences]. */
function bruteForce(probe, text, { padLength: pad, maxMismatches, oneMismatch, indels }) {
  const { length } = probe;
  const most = oneMismatch ? 1 : maxMismatches >= 0 ? maxMismatches : pad > 0 ? Infinity : 0;
  const sites = [];
  for (let start = 1 - length; start < text.length; start++) {
    const matches = Array.from(probe, (base, i) => same(base, text[start + i]));
    const cost = matches.filter((match) => !match).length;
    const fits = cost <= most && (pad === 0 || matches.slice(pad, -pad).every(Boolean));
    if (fits && !(oneMismatch && (start < 0 || start + length > text.length)))
      sites.push([Math.max(0, start), Math.min(text.length, start + length), cost]);
  }
  if (indels && maxMismatches > 0) {
    const gapped = [...text].flatMap((_, from) =>
      editDistances(probe, text.slice(from, from + length + most), pad).map((cost, used) => [from, from + used, cost]),
    );
    for (const site of gapped
      .filter(([, , cost]) => cost <= most)
      .sort((a, b) => a[2] - b[2] || a[0] - b[0] || b[1] - a[1]))
      if (sites.every(([from, to]) => to <= site[0] || site[1] <= from)) sites.push(site);
  }
  return sites.sort((a, b) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2]);
}

function longestSharedRun(probe, text) {
  let longest = 0;
  for (let start = 1 - probe.length; start < text.length; start++)
    for (let i = 0, run = 0; i < probe.length; i++)
      longest = Math.max(longest, (run = same(probe[i], text[start + i]) ? run + 1 : 0));
  return longest;
}

function search(probes, texts, options, leastRun = 20) {
  const scanner = new Scanner(indexQueries(probes.map(queryCodes), toleranceOf(options), leastRun));
  return texts.map((text) => {
    scanner.room(text.length).set(Buffer.from(text).map((byte) => ALPHABET[byte]));
    const runs = probes.map(() => 0);
    return { sites: scanner.scan(text.length, (query, length) => (runs[query] = Math.max(runs[query], length))), runs };
  });
}

/** Probes of 20 to 60 bases, and texts of damaged copies from both strands, which may be cut off at either end. */
function randomCase(seed, edits) {
  const random = new Random(seed);
  const bases = (length, letters = "ACGT") =>
    Array.from({ length }, () => letters[random.below(letters.length)]).join("");
  const probes = Array.from({ length: 3 }, () => {
    const [length, kind] = [20 + random.below(41), random.below(8)];
    return kind === 0
      ? bases(1 + random.below(4))
          .repeat(60)
          .slice(0, length)
      : bases(length, ["AT", "ACGTACGTACGTACGTACGTN"][kind - 1]);
  });
  const damaged = (sequence) => {
    const letters = [...sequence];
    for (let count = random.below(edits + 2); count > 0; count--) {
      const at = random.below(2)
        ? random.below(letters.length)
        : [random.below(6), letters.length - 1 - random.below(6)][random.below(2)];
      letters[at] = ["", letters[at] + bases(1), "N", bases(1), bases(1), bases(1)][random.below(6)];
    }
    return letters.join("");
  };
  const piece = () =>
    damaged([(probe) => probe, reverseComplement][random.below(2)](probes[random.below(3)])) +
    bases(random.below(3) * random.below(8));
  const texts = Array.from({ length: 3 }, () =>
    Array.from({ length: 1 + random.below(3) }, piece)
      .join("")
      .slice(random.below(2) * random.below(5), -random.below(5) || undefined),
  );
  return { queries: probes.flatMap((probe) => [probe, reverseComplement(probe)]), texts };
}

const [OFF, pads, mismatches] = [
  { padLength: 0, maxMismatches: -1, oneMismatch: false, indels: true },
  fc.integer({ min: 1, max: 8 }),
  fc.integer({ min: 0, max: 6 }),
];

test.each([
  ["exact", {}],
  ["-1", { oneMismatch: fc.constant(true) }],
  ["-pl", { padLength: pads }],
  ["-mm", { maxMismatches: mismatches }],
  ["-mm --no-indels", { maxMismatches: mismatches, indels: fc.constant(false) }],
  ["-pl -mm", { padLength: pads, maxMismatches: mismatches }],
  ["-pl -mm --no-indels", { padLength: pads, maxMismatches: mismatches, indels: fc.constant(false) }],
])("%s finds exactly the sites of a brute-force scan, on both strands", (_, mode) => {
  const seen = { sites: 0, gapped: 0, reversed: 0 };
  const property = fc.property(
    fc.nat(),
    fc.record(mode),
    fc.integer({ min: 10, max: 30 }),
    (seed, chosen, leastRun) => {
      const options = { ...OFF, ...chosen };
      const { queries, texts } = randomCase(seed, Math.max(options.maxMismatches, options.padLength >> 1));
      search(queries, texts, options, leastRun).forEach(({ sites, runs }, t) => {
        queries.forEach((probe, q) => {
          const own = sites.filter(({ query }) => query === q);
          const found = own.map(({ from, to, columns }) => [from, to, columns.replaceAll("=", "").length]);
          expect(found.sort((a, b) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2])).toEqual(
            bruteForce(probe, texts[t], options),
          );
          expect(runs[q]).toBe([longestSharedRun(probe, texts[t])].find((run) => run >= leastRun) ?? 0);
          for (const { from, to, columns } of own) {
            let [i, j] = [0, from];
            const replayed = [...columns].map((column) =>
              "IS".includes(column)
                ? (i++, column)
                : column === "D"
                  ? (j++, column)
                  : same(probe[i++], texts[t][j++])
                    ? "="
                    : "X",
            );
            expect([replayed.join(""), i, j]).toEqual([columns, probe.length, to]);
            Object.assign(seen, {
              sites: seen.sites + 1,
              gapped: seen.gapped + /[ID]/.test(columns),
              reversed: seen.reversed + (q % 2),
            });
          }
        });
      });
    },
  );
  fc.assert(property, { seed: 4, numRuns: Number(process.env.STROMA_TEST_RUNS ?? 60) });
  expect(Math.min(seen.sites - seen.reversed, seen.reversed)).toBeGreaterThan(30);
  expect(seen.gapped > 0).toBe("maxMismatches" in mode && !("indels" in mode));
});

test("all 780 layouts of two changes are found, 210 of them without a run of 20", () => {
  const probe = "GCAGATATACGTCCCACTGTCCGACTTTGAGGCTATCTTG";
  const changed = (i, j) =>
    Array.from(probe, (base, at) => (at === i || at === j ? "CGTA"["ACGT".indexOf(base)] : base)).join("");
  const texts = [...probe].flatMap((_, j) => Array.from({ length: j }, (_, i) => `TTTT${changed(i, j)}TTTT`));
  const found = search([probe], texts, { ...OFF, maxMismatches: 2 });
  expect(found.filter(({ sites }) => sites.length === 1 && sites[0].from === 4).length).toBe(780);
  expect(found.filter(({ runs }) => runs[0] === 0).length).toBe(210);
});

test("a probe of thousands of bases is found, and is mapped by its ends", () => {
  const random = new Random(1);
  const probe = Array.from({ length: 5000 }, () => "ACGT"[random.below(4)]).join("");
  const [whole, tail] = search([probe], [`AA${probe.slice(0, 900)}${probe.slice(901)}CC`, probe.slice(-25)], {
    ...OFF,
    maxMismatches: 2,
  });
  expect([whole.sites.map(({ from, to }) => [from, to]), tail]).toEqual([[[2, 5001]], { sites: [], runs: [25] }]);
});
