import type { Binary } from "./binary.js"
import { ITEM_OVERHEAD_BYTES, MAX_TRANSACTION_BYTES } from "./limits.js"

type Watchers = Map<Binary, Set<Watch>>

/** The keys that one connection's transaction rests on. It holds no values, only whether any has been written since. */
export class Watch {
  isStale = false
  private keys: Array<Binary> = []
  private bytes = 0

  constructor(private readonly watchers: Watchers) {}

  /** False if it is full. It is then stale too, as it can no longer vouch for all that was read. */
  add(key: Binary): boolean {
    const others = this.watchers.get(key) ?? new Set()
    if (others.has(this)) return true
    if ((this.bytes += key.length + ITEM_OVERHEAD_BYTES) > MAX_TRANSACTION_BYTES) {
      this.isStale = true
      return false
    }
    this.watchers.set(key, others.add(this))
    this.keys.push(key)
    return true
  }

  /** Forgets its keys, and says whether all of them were untouched. */
  end(): boolean {
    for (const key of this.keys) {
      const others = this.watchers.get(key)
      if (others?.delete(this) && others.size === 0) this.watchers.delete(key)
    }
    const held = !this.isStale
    this.keys = []
    this.bytes = 0
    this.isStale = false
    return held
  }
}

export class Watches {
  private readonly watchers: Watchers = new Map()

  make(): Watch {
    return new Watch(this.watchers)
  }

  touch(key: Binary): void {
    const watching = this.watchers.get(key)
    if (watching !== undefined) for (const watch of watching) watch.isStale = true
  }

  touchAll(): void {
    for (const key of this.watchers.keys()) this.touch(key)
  }
}
