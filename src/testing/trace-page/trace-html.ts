import { createHash } from "node:crypto"
import { gzipSync } from "node:zlib"
import type { Report } from "../simulator/report.js"
import { browserCode } from "./browser-code.js"
import { fromReport } from "./from-report.js"
import { MARKUP } from "./markup.js"
import { STYLES } from "./styles.js"

/** The JSON of a million events can be longer than a string may be. */
const ENTRIES_A_BLOCK = 20_000

/** Base64 also means that nothing a node wrote is ever seen by the HTML parser. */
const dataBlock = (value: unknown): string =>
  `<script type="application/gzip">${gzipSync(JSON.stringify(value), { level: 3 }).toString("base64")}</script>`

const script = (): string =>
  [
    ...Object.entries(browserCode).map(([name, code]) => `const ${name} = ${code.toString()};`),
    `const page = { ${Object.keys(browserCode).join(", ")} };`,
    "page.start();",
  ]
    .join("\n")
    // As the HTML parser will, or the hash would not match.
    .replace(/\r\n?/g, "\n")

/** A run as one HTML page that needs no other file and no network. The run must have been made with `trace: true`. */
export const traceHtml = (report: Report): string => {
  if (report.trace === undefined)
    throw new Error(`The report of ${report.scenario}, seed ${report.seed}, has no trace. Run it with { trace: true }.`)
  const { entries, summary } = fromReport(report, report.trace)
  const blocks = [dataBlock(summary)]
  for (let i = 0; i < entries.length; i += ENTRIES_A_BLOCK)
    blocks.push(dataBlock(entries.slice(i, i + ENTRIES_A_BLOCK)))
  const code = script()
  const hash = createHash("sha256").update(code).digest("base64")
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'">
<title>Nodewright trace</title>
<style>${STYLES}</style>
</head>
<body>${MARKUP}
${blocks.join("\n")}
<script type="module">${code}</script>
</body>
</html>
`
}
