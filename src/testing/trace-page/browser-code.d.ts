/** Every function in browser/, by name. */
export const browserCode: Readonly<Record<string, { toString(): string }>>
