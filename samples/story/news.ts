/** The one message of the gossip: where a node stands and, if it fits, what brought it there. */
import * as Schema from "effect/Schema"
import { Bytes, Integer } from "nodewright"
import { votesUpTo } from "./ballot.js"
import type * as Model from "./model.js"
import { MAX_STORY_WORDS, nameProblem, SHORT_HASH_DIGITS } from "./model.js"
import type { Rules } from "./rules.js"
import { atMost, Block, Hash, TimerSeconds, VoteChain } from "./schemas.js"
import type { Game } from "./storage.js"
import type { Head } from "./story.js"

/** Small enough to cross a network in one piece. */
const MAX_NEWS_BYTES = 1400
/** This many of the longest names fit beside the rest. */
export const MAX_NAMES_IN_NEWS = 10

export interface Extras {
  readonly company?: Model.Company | undefined
  readonly block?: Model.Block | undefined
  readonly chain?: Model.VoteChain | undefined
}

export interface News extends Head, Extras {
  readonly _tag: "News"
  /** The start of the sender's genesis hash, which also covers the protocol's version. */
  readonly rules: string
  /** Chosen at each start, so that a node that is in its own peer list can tell. */
  readonly node: string
  readonly port: number
  /** Equal ballots have equal digests. */
  readonly ballot: string
}

const Short = Schema.String.pipe(Schema.maxLength(SHORT_HASH_DIGITS))

const Name = Schema.String.pipe(Schema.filter(nameProblem))

export const News: Schema.Schema<News> = Schema.TaggedStruct("News", {
  rules: Short,
  node: Short,
  port: Integer(1, 65_535),
  length: Integer(0, MAX_STORY_WORDS),
  work: Integer(0),
  tip: Hash,
  ballot: Short,
  company: Schema.optional(Schema.Struct({ players: atMost(MAX_NAMES_IN_NEWS, Name), timer: TimerSeconds })),
  block: Schema.optional(Block),
  chain: Schema.optional(VoteChain),
}) as Schema.Schema.AnyNoContext

export const digestOf = (rules: Rules, { proposals }: Model.Ballot): string =>
  Bytes.toHex(rules.digest(proposals.map(({ hash }) => hash).join(""))).slice(0, SHORT_HASH_DIGITS)

/** The newest block, or else the new votes for one word. Whoever needs more than that fetches it. */
export const latestChange = (old: Game, { ballot, story }: Game): Extras => {
  if (story !== old.story) return { block: story.blocks.at(-1) }
  const changed = ballot.proposals.find((proposal) => !old.ballot.proposals.includes(proposal))
  if (changed === undefined) return {}
  const before = old.ballot.proposals.find(({ word }) => word === changed.word)
  return { chain: { word: changed.word, votes: changed.votes.slice(Math.max(0, votesUpTo(changed, before?.hash))) } }
}

export const withWhatFits = (bare: News, extras: Extras): News => {
  const whole = { ...bare, ...extras }
  return Bytes.fromText(JSON.stringify(whole)).length <= MAX_NEWS_BYTES ? whole : bare
}
