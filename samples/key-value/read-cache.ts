import type { Binary } from "./binary.js"
import { CACHE_BYTES, ITEM_OVERHEAD_BYTES, MAX_CACHED_BYTES } from "./limits.js"

/**
 * Durable values that were read lately. Entries go into the young half; when that is full, the old half is dropped
 * whole and the young takes its place. So a hit on a hot key is one look-up, and keeps no order up to date.
 */
export class ReadCache {
  private young = new Map<Binary, Binary>()
  private old = new Map<Binary, Binary>()
  private youngBytes = 0

  get(key: Binary): Binary | undefined {
    const recent = this.young.get(key)
    if (recent !== undefined) return recent
    const older = this.old.get(key)
    if (older !== undefined) this.add(key, older)
    return older
  }

  add(key: Binary, value: Binary): void {
    const bytes = key.length + value.length + ITEM_OVERHEAD_BYTES
    if (bytes > MAX_CACHED_BYTES) return
    if ((this.youngBytes += bytes) > CACHE_BYTES / 2) {
      this.old = this.young
      this.young = new Map()
      this.youngBytes = bytes
    }
    this.young.set(key, value)
  }

  /** A key that is cached stays so, with the value that was written. Null removes it. */
  refresh(key: Binary, value: Binary | null): void {
    const recent = this.young.get(key)
    if (recent !== undefined && value !== null && value.length <= recent.length) return void this.young.set(key, value)
    const wasOld = this.old.delete(key)
    if ((this.young.delete(key) || wasOld) && value !== null) this.add(key, value)
  }
}
