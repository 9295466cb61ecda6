"""Headless Chromium, driven through its DevTools pipe. It is given no way to resolve a host."""

import json
import os
import shutil
import subprocess

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = (
    *("--headless", "--no-first-run", "--disable-background-networking", "--disable-component-update"),
    *("--disable-sync", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND", "--window-size=1100,900"),
    *("--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--remote-debugging-pipe"),
    # Only WebGL needs the emulated graphics card, which is slow.
    *("--disable-gpu-compositing", "--disable-gpu-rasterization", "--disable-accelerated-2d-canvas"),
    # Chromium refuses to start as root with its sandbox on.
    *["--no-sandbox"] * (os.geteuid() == 0),
)


class Browser:
    def __init__(self, profile):
        # It reads commands from descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", CHROMIUM, *_FLAGS]
        self._process = subprocess.Popen(
            [*command, f"--user-data-dir={profile}", "about:blank"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._unread, self._session, self._events = b"", {}, []
        self.send("Target.setDiscoverTargets", discover=True, filter=[{"type": "page"}])
        target = self._wait_for("Target.targetCreated")["targetInfo"]["targetId"]
        self._session = self.send("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Page", "Runtime", "Network"):
            self.send(f"{domain}.enable")

    def close(self):
        self._process.stdin.close()
        self._process.wait()
        self._process.stdout.close()

    def send(self, method, **params):
        self._process.stdin.write(json.dumps({"id": 1, "method": method, "params": params} | self._session).encode())
        self._process.stdin.write(b"\0")
        self._process.stdin.flush()
        while "id" not in (message := self._receive()):
            self._events.append(message)
        assert "error" not in message, message
        return message["result"]

    def open(self, file):
        self._events.clear()
        self.send("Page.navigate", url=file.as_uri())
        self._wait_for("Page.loadEventFired")

    def evaluate(self, expression):
        answer = self.send("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def texts(self, selector):
        """Of the elements that show."""
        found = f"[...document.querySelectorAll({selector!r})]"
        return self.evaluate(f"{found}.filter(each => each.checkVisibility()).map(each => each.innerText)")

    def click(self, selector, offset=(0, 0), drag=0):
        """At so many pixels from the element's centre, with a drag to the right before the release."""
        element = f"document.querySelector({selector!r})"
        box = self.evaluate(
            f"{element}.scrollIntoView({{block: 'center'}}), {element}.getBoundingClientRect().toJSON()"
        )
        x, y = box["x"] + box["width"] / 2 + offset[0], box["y"] + box["height"] / 2 + offset[1]
        moves = [("mouseMoved", 0), ("mousePressed", 0), *[("mouseMoved", drag)] * bool(drag), ("mouseReleased", drag)]
        for step, (kind, moved) in enumerate(moves):
            button = "left" if step else "none"
            self.send("Input.dispatchMouseEvent", type=kind, x=x + moved, y=y, button=button, clickCount=1)

    def enter(self, selector, value):
        element = f"document.querySelector({selector!r})"
        self.evaluate(f"{element}.value = {value!r}, {element}.dispatchEvent(new Event('input', {{bubbles: true}}))")

    def events(self, method):
        return [each["params"] for each in self._events if each["method"] == method]

    def _wait_for(self, method):
        while not self.events(method):
            self._events.append(self._receive())
        return self.events(method)[0]

    def _receive(self):
        while b"\0" not in self._unread:
            chunk = self._process.stdout.read1()
            assert chunk, "Chromium has ended"
            self._unread += chunk
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
