/** The server's side of JSON-RPC 2.0, from one frame to its reply, whatever carried the frame. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import { findNodeAtLocation, type Node as JsonNode, parseTree } from "jsonc-parser"
import type { Payload } from "../../core/internal/payload.js"
import { nearest } from "../../core/internal/suggest.js"
import { abbreviate } from "../../core/internal/text.js"
import { formatAddress } from "../../core/schemas.js"
import { mayControl } from "./control.js"
import { isLongerThan, isObject, parseJson } from "./json.js"
import { indexBy } from "./messages.js"
import type { Transport } from "./node-context.js"
import { type Caller, ErrorCode, type MethodHandler } from "./rpc-method.js"

/** Undefined where the protocol wants no reply. */
type Reply = Effect.Effect<string | undefined, never, unknown>

export interface Answer {
  /** How many calls it runs at once. */
  readonly weight: number
  /** Nobody waits for it, so it runs to its end whatever becomes of the connection. */
  readonly isNotification: boolean
  readonly reply: Reply
}

/** `bearer` is the token from an HTTP header, if there was one. */
export type Answerer = (frame: Payload, caller: Caller, bearer: string | undefined) => Answer

export const errorReply = (id: string, code: number, message: string, data?: unknown): string =>
  `{"jsonrpc":"2.0","id":${id},"error":${JSON.stringify({ code, message, data })}}`

const isLegalId = (id: unknown): boolean => id === null || typeof id === "string" || typeof id === "number"

/** Gives each request's id as JSON text. A number that a double cannot hold is copied from the frame, digit for digit. */
const idReader = (text: string): ((id: unknown, position: number | undefined) => string) => {
  let tree: JsonNode | undefined
  return (id, position) => {
    if (Number.isSafeInteger(id)) return String(id)
    if (typeof id !== "number") return JSON.stringify(id)
    tree ??= parseTree(text)
    const found = tree && findNodeAtLocation(tree, position === undefined ? ["id"] : [position, "id"])
    return found === undefined ? JSON.stringify(id) : text.slice(found.offset, found.offset + found.length)
  }
}

const flawOf = (request: Readonly<Record<string, unknown>>): string | undefined => {
  if (request.jsonrpc !== "2.0") return '"jsonrpc" must be "2.0"'
  if (typeof request.method !== "string") return '"method" must be text'
  if (request.id !== undefined && !isLegalId(request.id)) return '"id" must be text, a number or null'
  // Null is not in the standard, but several stock clients send it for no parameters.
  if (request.params !== undefined && typeof request.params !== "object")
    return '"params" must be an object or an array'
  return undefined
}

export const makeAnswerer = ({ complain, settings }: Transport, handlers: ReadonlyArray<MethodHandler>): Answerer => {
  const { maxBatchCalls, maxCallsInFlight, maxFrameBytes, maxNesting } = settings.limits
  const byName = indexBy(handlers, ({ method }) => method.name, "method")
  const tooLarge = (id: string): string =>
    errorReply(id, ErrorCode.limit, `The call ran, but its reply is over the limit of ${maxFrameBytes} bytes`)

  const refuse = (caller: Caller, id: string | undefined, code: number, message: string): Reply =>
    Effect.sync(() => {
      complain("Warning", `Refused a call from ${formatAddress(caller.address)}: ${message}`)
      return id === undefined ? undefined : errorReply(id, code, message)
    })

  const run = (
    handler: MethodHandler,
    call: Effect.Effect<unknown, unknown, unknown>,
    id: string | undefined,
  ): Reply => {
    const internal = (cause: Cause.Cause<unknown>): string | undefined => {
      complain("Error", `The handler of ${handler.method.name} failed`, cause)
      return id && errorReply(id, ErrorCode.internal, "Internal error")
    }
    const encoded = (encode: (id: string) => string): string | undefined => {
      if (id === undefined) return undefined
      try {
        const reply = encode(id)
        return isLongerThan(reply, maxFrameBytes) ? tooLarge(id) : reply
      } catch (defect) {
        return internal(Cause.die(defect))
      }
    }
    return Effect.matchCause(call, {
      onSuccess: (result) =>
        encoded(
          (id) => `{"jsonrpc":"2.0","id":${id},"result":${JSON.stringify(handler.encodeResult(result)) ?? "null"}}`,
        ),
      onFailure: (cause) => {
        const failure = Cause.failureOrCause(cause)
        if (Either.isRight(failure) || Cause.isDie(cause) || handler.method.error === undefined) return internal(cause)
        const error = failure.left as { readonly _tag: string; readonly message?: unknown }
        // A schema error without a message field has all its fields as its message, and they are in `data` already.
        const hasOwnWords = typeof error.message === "string" && /^[^{]/.test(error.message)
        return encoded((id) =>
          errorReply(id, ErrorCode.typed, hasOwnWords ? String(error.message) : error._tag, handler.encodeError(error)),
        )
      },
    })
  }

  const answerOne = (request: unknown, id: string | undefined, caller: Caller, bearer: string | undefined): Reply => {
    const invalid = (flaw: string): Reply =>
      refuse(caller, id ?? "null", ErrorCode.invalidRequest, `Invalid Request: ${flaw}`)
    if (!isObject(request)) return invalid("wanted an object")
    const flaw = flawOf(request)
    if (flaw !== undefined) return invalid(flaw)
    const name = request.method as string
    const handler = byName.get(name)
    if (handler === undefined) {
      const meant = nearest(name, byName.keys())
      const hint = meant === undefined ? "rpc.discover lists the methods." : `Did you mean "${meant}"?`
      return refuse(caller, id, ErrorCode.noSuchMethod, `Method not found: "${abbreviate(name)}". ${hint}`)
    }
    if (handler.method.control && !mayControl(settings, request.token ?? bearer)) {
      const remedy =
        settings.controlToken === undefined ? "this node has no controlToken" : "the token is missing or wrong"
      return refuse(caller, id, ErrorCode.unauthorized, `${name} needs a token off loopback, and ${remedy}`)
    }
    const call = handler.accept(request.params ?? undefined, caller)
    return Either.isLeft(call)
      ? refuse(caller, id, ErrorCode.invalidParams, `Invalid params: ${call.left}`)
      : run(handler, call.right, id)
  }

  return (frame, caller, bearer) => {
    const refuseAll = (code: number, message: string): Answer => ({
      weight: 1,
      isNotification: false,
      reply: refuse(caller, "null", code, message),
    })
    const parsed = parseJson(frame, maxNesting)
    if (Either.isLeft(parsed)) return refuseAll(ErrorCode.parse, `Parse error: ${parsed.left}`)
    const { text, value } = parsed.right
    const readId = idReader(text)
    const idOf = (request: unknown, position?: number): string | undefined =>
      isObject(request) && isLegalId(request.id) ? readId(request.id, position) : undefined

    if (!Array.isArray(value)) {
      const id = idOf(value)
      return { weight: 1, isNotification: id === undefined, reply: answerOne(value, id, caller, bearer) }
    }
    if (value.length === 0) return refuseAll(ErrorCode.invalidRequest, "Invalid Request: the batch is empty")
    if (value.length > maxBatchCalls) {
      const message = `Invalid Request: a batch of ${value.length} calls is over the limit of ${maxBatchCalls}`
      return refuseAll(ErrorCode.invalidRequest, message)
    }

    // Each call keeps room for its refusal, so the batch's reply fits a frame however large its results are.
    const ids = value.map(idOf)
    const reserved = ids.map((id) => Buffer.byteLength(tooLarge(id ?? "null")) + 1)
    let room = maxFrameBytes - 1 - reserved.reduce((sum, bytes) => sum + bytes, 0)
    const withinFrame = (reply: string | undefined, position: number): string | undefined => {
      const extra = Buffer.byteLength(reply ?? "") + 1 - (reserved[position] ?? 0)
      if (extra > Math.max(0, room)) return tooLarge(ids[position] ?? "null")
      room -= extra
      return reply
    }
    const weight = Math.min(value.length, maxCallsInFlight)
    const replies = Effect.forEach(
      value,
      (request, position) =>
        Effect.map(answerOne(request, ids[position], caller, bearer), (reply) => withinFrame(reply, position)),
      { concurrency: weight },
    )
    const joined = Effect.map(replies, (all) => all.filter((reply) => reply !== undefined))
    return {
      weight,
      isNotification: ids.every((id) => id === undefined),
      reply: Effect.map(joined, (all) => (all.length === 0 ? undefined : `[${all.join(",")}]`)),
    }
  }
}
