// Piscina would require() the threads' ES module, and Node 20 aborts the whole process if a thread is ended during that.
// An import is safe to interrupt, and Piscina waits for a promised handler.
// The build copies this file to NAME.cjs beside each NAME.mjs that a thread starts from.
exports.__esModule = true;
exports.default = import(`./${/(\w+)\.cjs$/.exec(module.filename)[1]}.mjs`).then((main) => main.default);
