// Bundled for test_uppy.py. Apart from the size of its chunks, Uppy has its defaults.
import Uppy from "@uppy/core";
import Tus from "@uppy/tus";

window.send = (endpoint, meta, chunkSize) => {
  const uppy = new Uppy({ meta }).use(Tus, { endpoint, chunkSize });
  uppy.addFile(document.querySelector("input").files[0]);
  window.outcome = uppy.upload().then(({ failed }) => failed.map(file => file.error));
};
