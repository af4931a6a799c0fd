// Piscina would require() the threads' ES module, and Node 20 aborts the whole process if a thread is ended during that.
// An import is safe to interrupt, and Piscina waits for a promised handler.
exports.__esModule = true;
exports.default = import("./worker.mjs").then((main) => main.default);
