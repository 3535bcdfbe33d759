import { describe } from "vitest"
import type { Backend } from "../support/backends.js"
import { databaseSuite } from "./database.js"
import { fileSystemSuite } from "./file-system.js"
import { loggerSuite } from "./logger.js"
import { randomSuite } from "./random.js"
import { tableSuite } from "./table.js"
import { timeSuite } from "./time.js"
import { workersSuite } from "./workers.js"

const SUITES = [databaseSuite, tableSuite, fileSystemSuite, randomSuite, timeSuite, loggerSuite, workersSuite]

export const coreSuites = (backend: Backend) => describe(backend.name, () => SUITES.forEach((suite) => suite(backend)))
