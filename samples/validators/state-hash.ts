/**
 * A hash of a set of rows that can take a row in or out at a cost that does not depend on the size of the set. Each row
 * is stretched to 1,024 numbers of 16 bits, and the set's hash is their sum, number by number. This is the lattice hash
 * of Bellare and Micciancio, at the size known as LtHash16.
 */
import { Bytes, type Crypto } from "nodewright"
import type { Account } from "./model.js"
import { canonical } from "./rules.js"

const LANES = 1024

const stretched = new Uint8Array(2 * LANES)
const numbers = new DataView(stretched.buffer)

export const accountRow = (publicKey: string, { balance, nonce }: Account): Uint8Array =>
  canonical("account", publicKey, balance, nonce)

export const valueRow = (key: string, value: string): Uint8Array => canonical("value", key, value)

export class StateHash {
  constructor(
    private readonly crypto: Crypto.Service,
    private readonly lanes: Uint16Array = new Uint16Array(LANES),
  ) {}

  add(row: Uint8Array): void {
    this.mix(row, 1)
  }

  remove(row: Uint8Array): void {
    this.mix(row, -1)
  }

  copy(): StateHash {
    return new StateHash(this.crypto, this.lanes.slice())
  }

  get root(): string {
    const bytes = new DataView(new ArrayBuffer(2 * LANES))
    for (let lane = 0; lane < LANES; lane++) bytes.setUint16(2 * lane, this.lanes[lane] as number, true)
    return Bytes.toHex(this.crypto.sha256(new Uint8Array(bytes.buffer)))
  }

  private mix(row: Uint8Array, sign: 1 | -1): void {
    const { lanes } = this
    this.crypto.stretch(row, stretched)
    for (let lane = 0; lane < LANES; lane++)
      lanes[lane] = (lanes[lane] as number) + sign * numbers.getUint16(2 * lane, true)
  }
}
