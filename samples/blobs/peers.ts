/** Fetching from another node, in the protocol that any multiverse9 node speaks. */
import * as Effect from "effect/Effect"
import { type Address, type Codec, formatAddress, Node, Random } from "nodewright"
import { type Binary, toBinary, toBytes } from "../key-value/binary.js"
import { BlobError, type Found, MAX_IDS } from "./model.js"
import { AGGREGATE, entryOf, MISSING, SUCCESS } from "./wire.js"

/** Each id goes with a boundary, and the peer has the same limit as we do. */
export const MAX_IDS_IN_A_FETCH: number = MAX_IDS / 2

export const rawCodec: Codec.Codec<Binary> = {
  encode: toBytes,
  decoder: () => ({ buffered: 0, push: (chunk, emit) => void emit(toBinary(chunk)), end: () => undefined }),
}

export const peerFailed = (address: Address, why: string): BlobError =>
  new BlobError({ reason: "PeerFailed", message: `Cannot fetch from ${formatAddress(address)}: ${why}` })

/**
 * A reply has no lengths, and a value may hold any byte, so by itself it cannot be split or told from one that was cut
 * short. So each id is followed by a fresh one that nobody has, whose entry marks the end of the value before it.
 */
export const fetchFrom = (
  address: Address,
  ids: ReadonlyArray<string>,
  charge: (bytes: number) => Effect.Effect<void, BlobError>,
): Effect.Effect<Array<Found>, BlobError, Node.Node | Random.Random> =>
  Effect.gen(function* () {
    const boundaryId = yield* Random.ulid
    const boundary = `\0${entryOf({ id: boundaryId, value: undefined })}`
    const connection = yield* Effect.acquireRelease(
      Effect.interruptible(Node.openStream(address, rawCodec)),
      ({ close }) => close,
    )
    yield* connection.send(AGGREGATE + ids.flatMap((id) => [id, boundaryId]).join("\0"))
    yield* connection.end

    // Counted as they come, as a peer may leave the connection open.
    let [reply, tail, boundaries] = ["", "", 0]
    while (boundaries < ids.length) {
      const more = (yield* connection.receiveAll).join("")
      if (more === "") return yield* peerFailed(address, "its reply is cut short")
      if (reply === "" && !more.startsWith(SUCCESS)) return yield* peerFailed(address, "it refused")
      yield* charge(more.length)
      reply += more
      const parts = (tail + more).split(boundary)
      boundaries += parts.length - 1
      tail = parts.at(-1)?.slice(-boundary.length) ?? ""
    }

    const entries = reply.slice(SUCCESS.length).split(boundary)
    if (ids.some((id, index) => !entries[index]?.startsWith(`${id}:`))) {
      return yield* peerFailed(address, "it answered for other keys")
    }
    return ids.map((id, index) => {
      const value = entries[index]?.slice(id.length + 1)
      return { id, value: value === MISSING ? undefined : value }
    })
  }).pipe(
    Effect.scoped,
    Effect.catchTag("NetworkError", ({ detail, reason }) => peerFailed(address, detail ?? reason)),
  )
