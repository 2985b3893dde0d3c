// Browsers refuse workers on pages that are opened from disk, so there the search runs in a frame.
if (location.protocol === "file:") {
  window.IFrameWorker = class extends EventTarget {
    constructor(url) {
      super();
      const frame = document.body.appendChild(document.createElement("iframe"));
      frame.hidden = true;
      this.inner = frame.contentWindow;
      this.inner.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));
      this.inner.importScripts = async (...sources) => {
        for (const src of sources) {
          await new Promise((onload) => {
            const script = Object.assign(this.inner.document.createElement("script"), { src, onload });
            this.inner.document.head.appendChild(script);
          });
        }
      };
      this.ready = this.inner.importScripts(url);
    }

    postMessage(data) {
      this.ready.then(() => this.inner.dispatchEvent(new MessageEvent("message", { data })));
    }

    terminate() {}
  };
  window.Worker = window.IFrameWorker;
}
