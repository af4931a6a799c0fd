/** The report is a sheet of paper: black on white like its figures, in any theme. */
export const PAGE_STYLE = `
html { color-scheme: light; background: #fff; }
body { max-width: 1180px; margin: 0 auto; padding: 32px 24px 64px; color: #1a1a1a; background: #fff;
  font: 15px/1.5 system-ui, Helvetica, Arial, sans-serif; overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 28px; }
h2 { margin: 44px 0 12px; padding-top: 12px; border-top: 2px solid #1a1a1a; font-size: 21px; break-after: avoid; }
h3 { margin: 22px 0 6px; font-size: 16px; break-after: avoid; }
p, ul, ol { max-width: 860px; }
a, a:hover { color: #0b5cad; }
nav { display: flex; flex-wrap: wrap; gap: 4px 18px; margin: 14px 0; }
.quiet, figcaption { color: #555; }
.warning { padding: 8px 12px; border-left: 4px solid #b45309; background: #fef3e2; }
.highlights { display: flex; flex-wrap: wrap; gap: 10px; max-width: none; padding: 0; list-style: none; }
.highlights li { padding: 8px 14px; border: 1px solid #d5d5d5; border-radius: 4px; color: #555; font-size: 13px; }
.highlights strong { display: block; color: #1a1a1a; font-size: 20px; }
.figures { display: flex; flex-wrap: wrap; gap: 24px 32px; margin: 20px 0; align-items: flex-start; }
figure { max-width: 100%; margin: 0; break-inside: avoid; }
figure img { display: block; max-width: 100%; max-height: none; height: auto; }
figcaption { width: 0; min-width: 100%; margin-top: 4px; font-size: 13px; }
table { border-collapse: collapse; font-size: 14px; }
th, td { padding: 4px 20px 4px 0; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top; }
th, td:first-child { overflow-wrap: normal; }
code { padding: 0; color: inherit; background: none; font: 12px/1.4 ui-monospace, Menlo, Consolas, monospace; }
summary { margin-top: 10px; cursor: pointer; }
@media print { nav { display: none; } body { padding: 0; } }
`;
