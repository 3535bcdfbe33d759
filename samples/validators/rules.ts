/**
 * Ids, hashes, signatures, and every check that needs no state. What is hashed or signed is always a JSON array that
 * starts with its purpose, so that nothing signed for one purpose or chain is good for another.
 */
import * as Either from "effect/Either"
import { Bytes, type Crypto, type NodeDefinition } from "nodewright"
import {
  type Block,
  type Commit,
  type Entry,
  type Evidence,
  type FinalBlock,
  type Genesis,
  type Header,
  MAX_BLOCK_BYTES,
  MAX_BLOCK_TXS,
  type ProvenBlock,
  type Signed,
  type Tx,
  type TxBody,
} from "./model.js"
import { quorumOf, type Utterance } from "./tendermint.js"

/** The signature and the members' names. */
const TX_OVERHEAD_BYTES = 192

export const canonical = (...parts: ReadonlyArray<unknown>): Uint8Array => Bytes.fromText(JSON.stringify(parts))

const txBytes = (chainId: string, { fee, key, nonce, sender, value }: TxBody): Uint8Array =>
  canonical("tx", chainId, sender, nonce, fee, key, value)

/** All that a client needs of this module. The id leaves out the signature, so no second signature can change it. */
export const signTx = (
  crypto: Crypto.Service,
  chainId: string,
  keys: Crypto.KeyPair,
  content: Omit<TxBody, "sender">,
): { readonly id: string; readonly tx: Tx } => {
  const body = { sender: Bytes.toHex(keys.publicKey), ...content }
  const bytes = txBytes(chainId, body)
  return { id: Bytes.toHex(crypto.sha256(bytes)), tx: { ...body, signature: Bytes.toHex(crypto.sign(bytes, keys)) } }
}

export const claimOf = (chainId: string, tx: Tx): NodeDefinition.Signed => ({
  signature: Bytes.fromHex(tx.signature),
  message: txBytes(chainId, tx),
  publicKey: Bytes.fromHex(tx.sender),
})

const isSignedTx = (crypto: Crypto.Service, chainId: string, tx: Tx): boolean => {
  const { message, publicKey, signature } = claimOf(chainId, tx)
  return crypto.verify(signature, message, publicKey)
}

/** A correct validator signs one message for each of these. */
export const slotOf = ({ round, type, validator }: Signed): string => `${round}/${type}/${validator}`

const validRoundOf = (message: Utterance): number | null => (message.type === "proposal" ? message.validRound : null)

export const conflict = (first: Signed, second: Signed): boolean =>
  first.height === second.height &&
  slotOf(first) === slotOf(second) &&
  (first.value !== second.value || validRoundOf(first) !== validRoundOf(second))

export class Rules {
  readonly genesisHash: string
  readonly quorum: number

  constructor(
    readonly crypto: Crypto.Service,
    readonly genesis: Genesis,
  ) {
    const { accounts, chainId, validators, version } = genesis
    const balances = Object.entries(accounts).sort(([a], [b]) => (a < b ? -1 : 1))
    this.genesisHash = this.hash(canonical("genesis", version, chainId, validators, balances))
    this.quorum = quorumOf(validators.length)
  }

  leaderOf(height: number, round: number): number {
    return (height + round) % this.genesis.validators.length
  }

  readonly entryOf = (tx: Tx): Entry => {
    const bytes = txBytes(this.genesis.chainId, tx)
    return { id: this.hash(bytes), size: bytes.length + TX_OVERHEAD_BYTES, tx }
  }

  readonly isSignedBySender = ({ tx }: Entry): boolean => isSignedTx(this.crypto, this.genesis.chainId, tx)

  txRootOf(ids: ReadonlyArray<string>): string {
    return this.hash(canonical("txs", ids))
  }

  hashOf({ height, parent, stateRoot, txRoot, view }: Header): string {
    return this.hash(canonical("header", height, view, parent, txRoot, stateRoot))
  }

  blockOf(fields: Omit<Header, "txRoot">, entries: ReadonlyArray<Entry>): Block {
    const header = { ...fields, txRoot: this.txRootOf(entries.map(({ id }) => id)) }
    return { hash: this.hashOf(header), header, entries }
  }

  fitsBlock(entries: ReadonlyArray<Entry>): boolean {
    return entries.length <= MAX_BLOCK_TXS && entries.reduce((sum, { size }) => sum + size, 0) <= MAX_BLOCK_BYTES
  }

  sign(keys: Crypto.KeyPair, height: number, utterance: Utterance): Signed {
    const validator = this.genesis.validators.indexOf(Bytes.toHex(keys.publicKey))
    const signature = Bytes.toHex(this.crypto.sign(this.utteranceBytes(height, utterance), keys))
    return { ...utterance, height, validator, signature }
  }

  isSignedByValidator(message: Signed): boolean {
    const publicKey = this.genesis.validators[message.validator]
    const bytes = this.utteranceBytes(message.height, message)
    return (
      publicKey !== undefined && this.crypto.verify(Bytes.fromHex(message.signature), bytes, Bytes.fromHex(publicKey))
    )
  }

  isProof({ first, second }: Evidence): boolean {
    return conflict(first, second) && this.isSignedByValidator(first) && this.isSignedByValidator(second)
  }

  isCommitFor(height: number, value: string, { round, signatures }: Commit): boolean {
    return (
      signatures.length >= this.quorum &&
      new Set(signatures.map(({ validator }) => validator)).size === signatures.length &&
      signatures.every((signed) => this.isSignedByValidator({ type: "precommit", height, round, value, ...signed }))
    )
  }

  /** Checks all of a block but its place in the chain and its effect on the state, or says what is wrong with it. */
  verifyBlock(proven: ProvenBlock): Either.Either<FinalBlock, string> {
    return Either.filterOrLeft(
      this.verifyProof(proven),
      ({ entries }) => entries.every(this.isSignedBySender),
      () => `block ${proven.header.height} has a transaction with a bad signature`,
    )
  }

  /** The cheap part of `verifyBlock`: all but the signatures of the transactions. */
  verifyProof({ commit, header, txs }: ProvenBlock): Either.Either<FinalBlock, string> {
    const refuse = (why: string) => Either.left(`block ${header.height} ${why}`)
    const hash = this.hashOf(header)
    if (!this.isCommitFor(header.height, hash, commit)) return refuse("is not signed by a quorum of the validators")
    const entries = txs.map(this.entryOf)
    if (this.txRootOf(entries.map(({ id }) => id)) !== header.txRoot)
      return refuse("has other transactions than its header says")
    return Either.right({ hash, header, entries, commit })
  }

  private utteranceBytes(height: number, utterance: Utterance): Uint8Array {
    const { round, type, value } = utterance
    return canonical(type, this.genesisHash, height, round, value, validRoundOf(utterance))
  }

  private hash(bytes: Uint8Array): string {
    return Bytes.toHex(this.crypto.sha256(bytes))
  }
}
