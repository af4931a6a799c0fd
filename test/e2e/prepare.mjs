// Installs the workbench and packages the extension into the given folder, unless that is done. Prints the package's path.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { packageFor, THIS_PLATFORM } from "../../scripts/package.mjs";
import { installWorkbench } from "../../scripts/workbench.mjs";

const folder = process.argv[2];
installWorkbench();
console.log(existsSync(folder) ? join(folder, readdirSync(folder)[0]) : packageFor(THIS_PLATFORM, folder));
