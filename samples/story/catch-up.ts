/** Fetching over HTTP what a peer has and gossip did not bring. */
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import { type Address, type NetworkError, Node, Progress } from "nodewright"
import type { Book } from "./book.js"
import { BLOCKS_A_BATCH } from "./model.js"
import type { Refused } from "./rules.js"
import { Ballot, Blocks, decodeJson } from "./schemas.js"
import { attaches, graft, type Head, isBetter } from "./story.js"

class BadPeer extends Data.TaggedError("BadPeer")<{ readonly message: string }> {}

export type Fetching<A = void> = Effect.Effect<A, NetworkError | Refused | BadPeer, Node.Services>

/** A response is at most `maxFrameBytes` long, and comes within `callTimeout`. */
const get = <A, I>(peer: Address, target: string, schema: Schema.Schema<A, I>): Fetching<A> =>
  Effect.gen(function* () {
    const { body, status } = yield* Node.httpRequest(peer, target)
    if (status !== 200) return yield* new BadPeer({ message: `It answered ${target} with status ${status}` })
    return yield* decodeJson(schema, body)
  })

export const fetchBallot = (book: Book, peer: Address): Fetching =>
  Effect.flatMap(get(peer, "/api/votes", Ballot), book.merge)

/**
 * Steps back, ever further, to a block that both stories have, then reads on from there. Each batch is checked before
 * the next is asked for, so a peer gets this node to keep only what someone has worked for.
 */
export const fetchStory = (book: Book, peer: Address, claimed: Head): Fetching =>
  Progress.track("Fetching the story", { unit: "words" }, (advance) =>
    Effect.gen(function* () {
      const batchFrom = (from: number) =>
        Effect.filterOrFail(
          get(peer, `/api/blocks?from=${from}`, Blocks),
          ([first]) => first === undefined || first.index === from,
          () => new BadPeer({ message: `It sent other blocks than those from ${from} on` }),
        )
      let { story } = yield* book.read
      let from = Math.max(0, story.length - 1)
      let batch = yield* batchFrom(from)
      for (let step = 4; from > 0 && batch[0] !== undefined && !attaches(book.rules, story, batch[0]); step *= 4)
        batch = yield* batchFrom((from = Math.max(0, from - step)))

      for (; ; batch = yield* batchFrom(story.length)) {
        story = yield* graft(book.rules, story, batch)
        yield* book.adopt(story)
        yield* advance(batch.length, claimed.length - from)
        if (batch.length < BLOCKS_A_BATCH) break
      }
      if (isBetter(claimed, (yield* book.read).story))
        return yield* new BadPeer({ message: "It does not have the story that it announced" })
    }),
  )
