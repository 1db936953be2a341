// `build.js` writes the module.
declare const lanes: readonly string[];
export default lanes;
