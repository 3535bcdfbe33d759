/** The shapes of what comes from pages, peers and the disk. Whether it is true is for the rules to say. */
import * as Either from "effect/Either"
import * as Schema from "effect/Schema"
import { Bytes, describeParseError, Hex, Integer, withDefault } from "nodewright"
import type * as Model from "./model.js"
import { BLOCKS_A_BATCH, MAX_PROPOSALS, MAX_STORY_WORDS, MAX_TIMER_SECONDS } from "./model.js"
import { Refused, type Verdict } from "./rules.js"

export const Hash: Schema.Schema<string> = Hex(64)

export const atMost = <A, I>(
  limit: number,
  item: Schema.Schema<A, I>,
): Schema.Schema<ReadonlyArray<A>, ReadonlyArray<I>> =>
  Schema.Array(item).pipe(Schema.maxItems(limit, { description: `an array of at most ${limit} items` }))

const Digits = Schema.transform(Integer(0), Schema.String, { decode: String, encode: Number })

const Vote = Schema.Struct({
  pub_id: Schema.String,
  last_hash: Schema.String,
  nonce: Schema.Union(Schema.String, Digits),
})

const chainFields = { word: Schema.String, votes: Schema.Array(Vote) }

/** A nonce may come as a number, which is the only way in which the written form differs. */
type Wire<A> = Schema.Schema<A, unknown>

const wire = <A, I>(schema: Schema.Schema<A, I>): Wire<A> => Schema.make(schema.ast)

export const VoteChain: Wire<Model.VoteChain> = wire(Schema.Struct(chainFields))

export const Block: Wire<Model.Block> = wire(
  Schema.Struct({ index: Integer(0, MAX_STORY_WORDS), prev_hash: Hash, ...chainFields, hash: Hash }),
)

export const Blocks: Wire<ReadonlyArray<Model.Block>> = wire(atMost(BLOCKS_A_BATCH, Block))

export const Ballot: Wire<Model.Ballot> = wire(
  Schema.Struct({ tip: Hash, proposals: atMost(MAX_PROPOSALS, Schema.Struct({ ...chainFields, hash: Hash })) }),
)

export interface Range {
  readonly from: number
  readonly count: number
}

export const Range: Wire<Range> = wire(
  Schema.Struct({
    from: withDefault(Integer(0), 0),
    count: withDefault(Integer(1, BLOCKS_A_BATCH), BLOCKS_A_BATCH),
  }),
)

export const TimerSeconds: Schema.Schema<number | null> = Schema.NullOr(Integer(1, MAX_TIMER_SECONDS))

export const decode = <A, I>(schema: Schema.Schema<A, I>, input: unknown): Verdict<A> =>
  Either.mapLeft(
    Schema.decodeUnknownEither(schema)(input),
    (error) => new Refused({ reason: "BadRequest", message: describeParseError(error) }),
  )

export const decodeJson = <A, I>(schema: Schema.Schema<A, I>, json: string | Uint8Array): Verdict<A> =>
  Either.try({
    try: (): unknown => JSON.parse(typeof json === "string" ? json : Bytes.toText(json)),
    catch: () => new Refused({ reason: "BadRequest", message: "The message is not JSON" }),
  }).pipe(Either.flatMap((input) => decode(schema, input)))
