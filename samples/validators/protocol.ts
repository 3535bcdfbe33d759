/** What the nodes of a chain say to each other. */
import type * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { type Crypto, Peers } from "nodewright"
import {
  type Block,
  checkedOnRead,
  Count,
  Evidence,
  Hash,
  Header,
  MAX_BLOCK_TXS,
  Proposal,
  ProvenBlock,
  type Signed,
  Tx,
  Vote,
} from "./model.js"
import type { Rules } from "./rules.js"

const VERSION = 1

export const makePeers = (
  { genesis, genesisHash }: Rules,
  keys: Crypto.KeyPair,
  members: ReadonlyArray<Peers.Member>,
  port: number | undefined,
): ReturnType<typeof Peers.make> =>
  Peers.make({
    keys,
    // Two genesis files of one name are two chains.
    chainId: `${genesis.chainId}/${genesisHash.slice(0, 16)}`,
    version: VERSION,
    members,
    port,
    heartbeat: "1 second",
    maxBackoff: "2 seconds",
    banTime: "1 minute",
  })

/** For what no correct node would send, whatever the network did. */
export const lie = (message: string): Peers.Misbehaviour => new Peers.Misbehaviour({ points: 100, message })

const upToABlockOf = <A>(item: Schema.Schema<A>) =>
  checkedOnRead(Schema.Array(item).pipe(Schema.maxItems(MAX_BLOCK_TXS)))

export interface Status {
  /** Of the sender's tip. */
  readonly height: number
  /** From a validator: the votes and proposals that it has for the next height. It is sent the others. */
  readonly holding: ReadonlyArray<string> | null
}

const StatusBody = Schema.Struct({ height: Count, holding: Schema.NullOr(Schema.Array(Schema.String)) })

/** Sent on each new connection, and with each new height. */
export const Status: Peers.Message<Status> = Peers.message("Status", StatusBody)

/** A status from a validator that is stuck. What it lacks is followed by `Nudged`. */
export const Nudge: Peers.Message<Status> = Peers.message("Nudge", StatusBody)

export const Nudged: Peers.Message<null> = Peers.message("Nudged", Schema.Null)

export const CastVote: Peers.Message<Vote> = Peers.message("Vote", Vote)

/** The receiver has most of the transactions in its mempool, so only their ids are sent. */
export interface CompactProposal {
  readonly proposal: Proposal
  readonly header: Header
  readonly ids: ReadonlyArray<string>
}

export const Propose: Peers.Message<CompactProposal> = Peers.message(
  "Proposal",
  Schema.Struct({ proposal: Proposal, header: Header, ids: upToABlockOf(Hash) }),
)

/** Transactions of a proposed block, by position. Null if the peer has moved on and forgotten the block. */
export const FetchTxs: Peers.Request<
  { readonly block: string; readonly positions: ReadonlyArray<number> },
  ReadonlyArray<Tx> | null
> = Peers.request("FetchTxs", {
  params: Schema.Struct({ block: Hash, positions: upToABlockOf(Count) }),
  result: Schema.NullOr(upToABlockOf(Tx)),
})

/** As many final blocks as fit a batch. */
export const FetchBlocks: Peers.Request<{ readonly from: number }, ReadonlyArray<ProvenBlock>> = Peers.request(
  "FetchBlocks",
  { params: Schema.Struct({ from: Count }), result: checkedOnRead(Schema.Array(ProvenBlock)) },
)

export const NewTxs: Peers.Topic<ReadonlyArray<Tx>> = Peers.topic("NewTxs", upToABlockOf(Tx))

/** Sent to all when it is first heard of, and on each new connection. */
export const NewEvidence: Peers.Message<Evidence> = Peers.message("NewEvidence", Evidence)

export const sendSigned = (
  peers: Peers.Peers,
  to: ReadonlyArray<string>,
  message: Signed,
  blocks: ReadonlyMap<string, Block>,
): Effect.Effect<void, Peers.PeerError> => {
  if (message.type !== "proposal") return peers.send(to, CastVote, message)
  const { entries, header } = blocks.get(message.value) as Block
  return peers.send(to, Propose, { proposal: message, header, ids: entries.map(({ id }) => id) })
}
