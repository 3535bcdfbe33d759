/** What the node serves over HTTP: the page and its files, the WebSocket, and the chain as JSON. */
import * as Effect from "effect/Effect"
import { FileSystem, Http, type Node } from "nodewright"
import { nameProblem } from "./model.js"
import type { Parts } from "./room.js"
import { decode, Range } from "./schemas.js"
import { session } from "./session.js"
import { viewOf } from "./story.js"

const inPackage = (path: string): URL => new URL(`../../${path}`, import.meta.url)

/** The only files that are served. None of these patterns lets a path leave its folder. */
const locate = (path: string): URL | undefined => {
  if (/^[a-z-]+\.(html|css|svg)$/.test(path)) return inPackage(`samples/story/page/${path}`)
  if (/^(model|browser\/[a-z-]+)\.js$/.test(path)) return inPackage(`dist/story/page/${path}`)
  const [, library] = /^browser\/noble\/((?:sha2|utils|_md|_u64)\.js)$/.exec(path) ?? []
  return library === undefined ? undefined : new URL(library, import.meta.resolve("@noble/hashes/sha2.js"))
}

const CONTENT_TYPES: Readonly<Record<string, string>> = {
  html: "text/html",
  css: "text/css",
  svg: "image/svg+xml",
  js: "text/javascript",
}

const HEADERS = {
  "cache-control": "no-cache",
  // Older Safari does not count a WebSocket to the page's own host as 'self'.
  "content-security-policy": "default-src 'self'; connect-src 'self' ws: wss:; base-uri 'none'; frame-ancestors 'none'",
}

const NOT_FOUND = Http.text("Not Found\n", { status: 404 })

const file = (path: string, status = 200) => {
  const url = locate(path)
  if (url === undefined) return Effect.succeed(NOT_FOUND)
  const type = `${CONTENT_TYPES[path.slice(path.lastIndexOf(".") + 1)]}; charset=utf-8`
  // On Windows a file URL's path has a slash before the drive.
  return FileSystem.read(decodeURIComponent(url.pathname).replace(/^\/(?=[A-Za-z]:)/, "")).pipe(
    Effect.map((body) => Http.bytes(body, type, { status, headers: HEADERS })),
    Effect.catchIf(
      ({ reason }) => reason === "NotFound",
      () => Effect.succeed(NOT_FOUND),
    ),
  )
}

export const routes = (parts: Parts): ReadonlyArray<Http.Route<Node.Services>> => {
  const { read, rules } = parts.book
  return [
    Http.webSocket("/websocket/:name", (socket, { params }) => session(parts, socket, params.name ?? "")),
    Http.route("GET", "/api/story", () => Effect.map(read, ({ story }) => Http.json(viewOf(rules, story)))),
    Http.route("GET", "/api/votes", () => Effect.map(read, ({ ballot }) => Http.json(ballot))),
    Http.route("GET", "/api/blocks", ({ query }) => {
      const range = Object.fromEntries(
        [...query].map(([name, text]) => [name, /^\d+$/.test(text) ? Number(text) : text]),
      )
      return Effect.zipWith(decode(Range, range), read, ({ count, from }, { story }) =>
        Http.json(story.blocks.slice(from, from + count)),
      ).pipe(Effect.catchAll(({ message }) => Effect.succeed(Http.text(`${message}\n`, { status: 400 }))))
    }),
    Http.route("GET", "/assets/*", ({ params }) => file(params["*"] ?? "")),
    Http.route("GET", "/", () => file("welcome.html")),
    // The welcome says what is wrong with the name.
    Http.route("GET", "/:name", ({ params }) =>
      nameProblem(params.name ?? "") === undefined ? file("game.html") : file("welcome.html", 400),
    ),
  ]
}
