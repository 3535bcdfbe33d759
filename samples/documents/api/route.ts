import type * as Effect from "effect/Effect"
import { Http, type Node } from "nodewright"
import * as Json from "../json.js"
import type { Failure } from "../store/transactions.js"

export type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE"

/** Anyone may load a page. The rest is data, and more is asked of a request that changes it or controls the node. */
export type Access = "page" | "read" | "write" | "control"

export interface Route {
  readonly path: string
  readonly methods: ReadonlyArray<Method>
  readonly access: Access
  /** The `result` that goes with an `error`, if any does. */
  readonly failed?: Json.Json
  /** Text is sent as JSON. */
  readonly handle: (request: Http.Request) => Effect.Effect<Json.Json | Http.Response, Failure, Node.Services>
}

export const GET: ReadonlyArray<Method> = ["GET"]
export const POST: ReadonlyArray<Method> = ["POST"]
export const GET_OR_POST: ReadonlyArray<Method> = ["GET", "POST"]

export const result = (value: Json.Json | number | boolean): Json.Json => `{"result":${value}}`

const JSON_HEADERS = Http.json(null).headers

export const jsonResponse = (body: Json.Json, status = 200): Http.Response => ({ status, headers: JSON_HEADERS, body })

export const failureResponse = (failure: Failure, failed?: Json.Json): Http.Response => {
  const { bare, detail, status } =
    failure._tag === "Refusal" ? failure : { bare: false, detail: undefined, status: 500 }
  const members: Json.Members = new Map()
  if (failed !== undefined && !bare) members.set("result", failed)
  members.set("error", Json.string(failure.message))
  if (detail !== undefined) members.set("detail", Json.string(detail))
  return jsonResponse(Json.object(members), status)
}
