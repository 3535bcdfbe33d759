import { databaseError, type Engines } from "../core/internal/storage.js"

export const openRedis: Engines["redis"] = () => (path) =>
  databaseError("Unavailable", path, "this build has no Redis engine")
