import * as FiberRef from "effect/FiberRef"

export interface LongWork {
  readonly label: string
  readonly unit: string
  done: number
  total: number | undefined
}

/** Where a node that is watched lists its long work. */
export const underWay: FiberRef.FiberRef<Set<LongWork> | undefined> = FiberRef.unsafeMake<Set<LongWork> | undefined>(
  undefined,
)
