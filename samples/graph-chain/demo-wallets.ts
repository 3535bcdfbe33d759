import { Bytes, type Crypto } from "nodewright"

export interface DemoWallet {
  readonly id: number
  readonly name: string
  readonly publicKey: string
  readonly keys: Crypto.KeyPair
}

/** THESE SECRET KEYS ARE PUBLIC: each is the SHA-256 of a text that stands here. Anyone can spend from them. */
export const demoWallets = (crypto: Crypto.Service): ReadonlyArray<DemoWallet> =>
  ["me", "Alice", "Bob", "Carol", "David"].map((name, index) => {
    const keys = crypto.keyPairFromSeed(crypto.sha256(Bytes.fromText(`nodewright/public-demo-wallet/${name}`)))
    return { id: index + 1, name, publicKey: Bytes.toHex(keys.publicKey), keys }
  })
