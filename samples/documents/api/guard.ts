/**
 * Who may use a route. The framework has already refused a foreign `Origin` or `Host`. That is not enough where a GET
 * can delete, as an image or a link on any page makes one without an `Origin`.
 */
import * as Redacted from "effect/Redacted"
import { Bytes, type Crypto, type Http } from "nodewright"
import { type Refusal, refuse } from "../refusal.js"
import type { Access } from "./route.js"

const crossSite = ({ headers }: Http.Request, access: Access): string | undefined => {
  if (headers.origin !== undefined) return undefined
  const site = headers["sec-fetch-site"]
  if (site !== undefined) return site === "same-origin" || site === "none" ? undefined : "another site's page made it"
  const { host, referer } = headers
  if (referer !== undefined)
    return URL.canParse(referer) && new URL(referer).host === host ? undefined : "another site's page made it"
  // Over plain HTTP to another machine a browser sends no Sec-Fetch-Site, and a page can withhold the Referer.
  const isBrowser = headers["user-agent"]?.startsWith("Mozilla/") && headers["accept-language"] !== undefined
  return isBrowser && access !== "read" ? "a browser made it, and does not say for which page" : undefined
}

/** A browser's WebSocket can send no header, so a token may come in the query too. */
export const tokensOf = ({ headers, query }: Http.Request): Array<string> =>
  [/^Bearer (.+)$/i.exec(headers.authorization ?? "")?.[1], query.get("token")].flatMap((token) => token ?? [])

export type Guard = (request: Http.Request, access: Access) => Refusal | undefined

export const makeGuard = ({ sha256 }: Crypto.Service, token: Redacted.Redacted | undefined): Guard => {
  // Digests are compared, so the time taken says nothing about the token.
  const digest = (text: string): string => Bytes.toHex(sha256(Bytes.fromText(text)))
  const wanted = token && digest(Redacted.value(token))
  return (request, access) => {
    if (access === "page") return undefined
    const why = crossSite(request, access)
    if (why !== undefined) return refuse(`the request is refused: ${why}`, 403)
    return wanted === undefined || tokensOf(request).map(digest).includes(wanted)
      ? undefined
      : refuse("the token is missing or wrong. Send it as 'Authorization: Bearer TOKEN' or as 'token=TOKEN'", 401)
  }
}
