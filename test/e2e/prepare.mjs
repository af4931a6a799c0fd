// Installs the workbench, packages the extension, and installs it into the folder `extensions` of the given one.
import { join } from "node:path";
import { packageFor, THIS_PLATFORM } from "../../scripts/package.mjs";
import { installExtension } from "../../scripts/workbench.mjs";

const profile = process.argv[2];
installExtension({ profile, vsix: packageFor(THIS_PLATFORM, join(profile, "release")) });
