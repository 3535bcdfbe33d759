/** The pages and their assets. The set is fixed: no part of a request ever names a file. */
import * as Effect from "effect/Effect"
import { Http } from "nodewright"
import { GET, type Route } from "../api/route.js"
import { readPageScript } from "../live/page-scripts.js"
import { markupOf, PAGE_NAMES } from "./markup.js"
import { STYLES } from "./styles.js"

const headers = {
  "cache-control": "no-cache",
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'",
  // The guard needs the Referer where the browser sends no Sec-Fetch-Site.
  "referrer-policy": "same-origin",
}

const asset = (path: string, type: string, content: Effect.Effect<string>): Route => ({
  path,
  methods: GET,
  access: "page",
  handle: () => Effect.map(content, (text) => Http.bytes(text, `${type}; charset=UTF-8`, { headers })),
})

export const pageRoutes: ReadonlyArray<Route> = [
  asset("/", "text/html", Effect.succeed(markupOf("home"))),
  ...PAGE_NAMES.map((name) => asset(`/${name}`, "text/html", Effect.succeed(markupOf(name)))),
  ...[...PAGE_NAMES, "common", "tree"].map((name) =>
    asset(`/assets/${name}.js`, "text/javascript", readPageScript(name)),
  ),
  asset("/assets/pages.css", "text/css", Effect.succeed(STYLES)),
]
