/** The documents of the benchmark, which the load can work out from a number and so check. */
export const keyOf = (number) => `user:${String(number).padStart(7, "0")}`

export const valueOf = (number) => `{"id":${number},"name":"User ${number}","tags":["a","b"],"score":${number % 97}.5}`

export const pairOf = (number) => `{"key":"${keyOf(number)}","value":${valueOf(number)}}`
