// Stands in for web-worker, which geotiff imports for a pool that Stroma does not use. Loaded on any thread but the main
// one, that package takes the thread for one of its own, and fails.
export default undefined;
