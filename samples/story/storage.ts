/** The story and the open ballot on disk. A change to these tables needs a new version in `FORMAT`, and a migration. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { ConfigError, Database, Table } from "nodewright"
import { emptyBallot, mergeVotes } from "./ballot.js"
import type { Ballot } from "./model.js"
import type { Rules } from "./rules.js"
import { Block, VoteChain } from "./schemas.js"
import { emptyStory, graft, sharedLength, type Story } from "./story.js"

export const FORMAT: Database.Format = { name: "story", version: 1 }

const Blocks = Table.make("blocks", Table.numberKey, Block)
const Proposals = Table.make("proposals", Table.textKey, VoteChain)
const Meta = Table.make("meta", Table.textKey, Schema.String)

export interface Game {
  readonly story: Story
  readonly ballot: Ballot
}

/** For one batch, so that a crash leaves either game whole. */
export const changesBetween = (old: Game, { ballot, story }: Game): Array<Database.Operation> => [
  // A better story is never shorter, so it overwrites every block that it drops.
  ...story.blocks.slice(sharedLength(old.story, story)).map((block) => Blocks.put(block.index, block)),
  ...old.ballot.proposals
    .filter(({ word }) => !ballot.proposals.some((kept) => kept.word === word))
    .map(({ word }) => Proposals.delete(word)),
  ...ballot.proposals
    .filter((proposal) => !old.ballot.proposals.includes(proposal))
    .map((proposal) => Proposals.put(proposal.word, proposal)),
]

const rows = <K, V>(store: Database.Store, table: Table.Table<K, V>) =>
  Effect.map(Stream.runCollect(table.scan(store)), (found) => Chunk.toReadonlyArray(found).map(([, row]) => row))

/** What is on disk is checked like anything from a peer. */
export const load = (rules: Rules, store: Database.Store): Effect.Effect<Game, Database.DatabaseError | ConfigError> =>
  Effect.gen(function* () {
    const terms = `difficulty ${rules.difficulty}, minVotes ${rules.minVotes} and opening ${JSON.stringify(rules.opening)}`
    const stored = yield* Meta.get(store, "terms")
    if (Option.isNone(stored)) yield* store.batch([Meta.put("terms", terms)])
    else if (stored.value !== terms) {
      return yield* new ConfigError({
        message: `The story in ${store.path} was begun with ${stored.value}. Keep those, or set storage to another place`,
      })
    }
    const blocks = yield* rows(store, Blocks)
    const chains = yield* rows(store, Proposals)
    return yield* graft(rules, emptyStory(rules), blocks).pipe(
      Either.flatMap((story) =>
        Either.map(mergeVotes(rules, emptyBallot(story.tip), chains), (ballot) => ({ story, ballot })),
      ),
      Either.mapLeft(
        ({ message }) =>
          new Database.DatabaseError({
            reason: "Corrupt",
            path: store.path,
            message: `The story in ${store.path} is damaged. ${message}`,
          }),
      ),
    )
  })
