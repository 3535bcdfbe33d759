/** multiverse9's protocol has no framing: a request ends when the client ends its side, or falls silent. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { type Address, Codec, type NetworkError, type Node } from "nodewright"
import { type Binary, toBinary, toBytes } from "../key-value/binary.js"
import type { Blobs } from "./blobs.js"
import { type BlobError, MAX_IDS } from "./model.js"
import { AGGREGATE, CREATE, entryOf, FAILURE, REMOVE, SUCCESS, UNKNOWN_OPCODE } from "./wire.js"

/** The optional zero, and the opcode. */
const HEADER_BYTES = 2

/** Each frame only says that more has come. The bytes gather in one place, so a wait that times out loses none. */
export const unframedCodec: Codec.Codec<Codec.Accumulator, Binary> = {
  encode: toBytes,
  decoder: (maxFrameBytes) => {
    const request = new Codec.Accumulator()
    return {
      get buffered() {
        return request.length
      },
      push: (chunk, emit) => {
        if (request.length + chunk.length > maxFrameBytes + HEADER_BYTES) return Codec.tooLarge(maxFrameBytes)
        request.append(chunk)
        return void emit(request)
      },
      end: () => undefined,
    }
  },
}

type Connection = Node.Connection<Codec.Accumulator, Binary>

const nextRequest = (connection: Connection, silence: Duration.Duration): Effect.Effect<Binary, NetworkError> =>
  Effect.gen(function* () {
    let request: Codec.Accumulator | undefined
    do [request] = yield* connection.receiveAll
    while (request?.length === 0)
    if (request === undefined) return ""
    const hearWithin = (wait: Duration.DurationInput) => Effect.timeoutOption(connection.receiveAll, wait)
    // If it was this process that stood still, the timer fires with the rest of the request waiting in the socket.
    const hear = Effect.filterOrElse(hearWithin(silence), Option.isSome, () => hearWithin("1 millis"))
    for (let hasMore = true; hasMore;) hasMore = Option.exists(yield* hear, (signs) => signs.length > 0)
    return toBinary(request.takeWith(new Uint8Array()))
  })

/** A NUL after the last is allowed. */
const idsIn = (payload: Binary): Array<string> =>
  (payload.endsWith("\0") ? payload.slice(0, -1) : payload).split("\0", MAX_IDS + 1)

const respond = (blobs: Blobs, caller: Address, request: Binary): Effect.Effect<Binary, BlobError, Node.Services> =>
  Effect.gen(function* () {
    yield* blobs.permit(caller, "open_interactions")
    const start = request.startsWith("\0") ? 1 : 0
    const payload = request.slice(start + 1)
    switch (request.charAt(start)) {
      case CREATE:
        return SUCCESS + (yield* blobs.create(payload))
      case REMOVE:
        return yield* Effect.as(blobs.remove(idsIn(payload)), SUCCESS)
      case AGGREGATE:
        return SUCCESS + (yield* blobs.aggregate(idsIn(payload))).map(entryOf).join("")
      default:
        return UNKNOWN_OPCODE
    }
  })

/** The protocol has no room for why a request failed, so that goes to the log, at the level Debug. */
export const serveBinary = (
  blobs: Blobs,
  silence: Duration.Duration,
  connection: Connection,
): Effect.Effect<void, NetworkError, Node.Services> =>
  Effect.gen(function* () {
    for (let request; (request = yield* nextRequest(connection, silence)) !== "";) {
      const reply = yield* Effect.catchAll(respond(blobs, connection.address, request), ({ message }) =>
        Effect.as(Effect.logDebug(`A request from ${connection.address.host} failed: ${message}`), FAILURE),
      )
      yield* connection.send(reply)
    }
  }).pipe(Effect.tapError(({ reason }) => (reason === "TooLarge" ? connection.send(FAILURE) : Effect.void)))
