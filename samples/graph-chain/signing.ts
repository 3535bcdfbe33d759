/** The exact bytes that are hashed and signed. */
import { Bytes, type Crypto, type NodeDefinition } from "nodewright"
import { type Block, isKBlock, type KBlock, type Microblock, type Transaction } from "./model.js"

/** Where the nonce is in `kBlockBytes`. */
export const NONCE_OFFSET = 9

export const kBlockBytes = ({ nonce, number, prevHash, solver, time }: KBlock): Buffer => {
  const bytes = Buffer.alloc(77)
  bytes.writeUInt32LE(number, 1)
  bytes.writeUInt32LE(time, 5)
  bytes.writeUInt32LE(nonce, NONCE_OFFSET)
  bytes.write(prevHash, 13, "hex")
  bytes.write(solver, 45, "hex")
  return bytes
}

export const kBlockHash = (crypto: Crypto.Service, block: KBlock): string =>
  Bytes.toHex(crypto.sha256(kBlockBytes(block)))

/** The hash's leading zero bits. */
export const difficultyOf = (hash: Uint8Array): number => {
  const first = hash.findIndex((byte) => byte !== 0)
  return first === -1 ? hash.length * 8 : first * 8 + Math.clz32(hash[first] ?? 0) - 24
}

type Unsigned<A> = Omit<A, "signature">

/** Hashes and signatures for one network. What was signed for another does not verify. */
export interface Signing {
  readonly textHash: (text: string) => string
  readonly blockHash: (block: Block) => string
  readonly transactionHash: (transaction: Transaction) => string
  readonly signTransaction: (keys: Crypto.KeyPair, transfer: Omit<Unsigned<Transaction>, "owner">) => Transaction
  readonly signMicroblock: (keys: Crypto.KeyPair, content: Omit<Unsigned<Microblock>, "publisher">) => Microblock
  /** What must verify. For a microblock that is the publisher's signature alone, not those of its transfers. */
  readonly claimOf: (signed: Transaction | Microblock) => NodeDefinition.Signed
}

export const makeSigning = (crypto: Crypto.Service, network: string): Signing => {
  const textHash = (text: string): string => Bytes.toHex(crypto.sha256(Bytes.fromText(text)))
  const sign = (keys: Crypto.KeyPair, text: string): string => Bytes.toHex(crypto.sign(Bytes.fromText(text), keys))

  const transactionText = ({ amount, owner, receiver, uuid }: Unsigned<Transaction>): string =>
    `nodewright/tx/1 ${network} ${owner} ${receiver} ${amount} ${uuid}`

  // A microblock is hashed to verify it, to store it and to put it in the graph.
  const microblockHashes = new WeakMap<Unsigned<Microblock>, string>()
  const microblockHash = (microblock: Unsigned<Microblock>): string => {
    let hash = microblockHashes.get(microblock)
    if (hash === undefined) {
      const lines = microblock.transactions.map(
        (transaction) => `\n${transactionText(transaction)} ${transaction.signature}`,
      )
      hash = textHash(`${microblock.keyBlock} ${microblock.publisher}${lines.join("")}`)
      microblockHashes.set(microblock, hash)
    }
    return hash
  }
  const microblockText = (microblock: Unsigned<Microblock>): string =>
    `nodewright/microblock/1 ${network} ${microblockHash(microblock)}`

  return {
    textHash,
    blockHash: (block) => (isKBlock(block) ? kBlockHash(crypto, block) : microblockHash(block)),
    transactionHash: (transaction) => textHash(transactionText(transaction)),
    signTransaction: (keys, transfer) => {
      const unsigned = { owner: Bytes.toHex(keys.publicKey), ...transfer }
      return { ...unsigned, signature: sign(keys, transactionText(unsigned)) }
    },
    signMicroblock: (keys, content) => {
      const unsigned = { ...content, publisher: Bytes.toHex(keys.publicKey) }
      return { ...unsigned, signature: sign(keys, microblockText(unsigned)) }
    },
    claimOf: (signed) => ({
      signature: Bytes.fromHex(signed.signature),
      message: Bytes.fromText("owner" in signed ? transactionText(signed) : microblockText(signed)),
      publicKey: Bytes.fromHex("owner" in signed ? signed.owner : signed.publisher),
    }),
  }
}
