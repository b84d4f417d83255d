"""A stand-in for an MPOS board, after its published description. It really runs the templates.

Usage: board.py PORT NAME ADDRESS [name_first]

It prints what it does. Lines on standard input: `temp PIN DEGREES`, `reboot`, `silent-reboot`,
and `lose N` for the replies to its next N commands that change something.
"""

import asyncio
import sys
import time
from types import SimpleNamespace

import paho.mqtt.client as mqtt

TOPIC = "pnos"
PORT, NAME, ADDRESS = sys.argv[1:4]
levels = {}
temperatures = {}


def say(*words):
    print(*words, flush=True)


def in_braces(value):
    if isinstance(value, list):
        return "{" + ",".join(map(in_braces, value)) + "}"
    return '"' + str(value).replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


class Pin:
    IN, OUT = 0, 1

    def __init__(self, number, _mode=IN):
        self.number = number

    def value(self, level=None):
        if level is not None and levels.get(self.number) != level:
            levels[self.number] = level
            say("pin", self.number, level)
        return levels.get(self.number, 0)


def thermometer(pin):
    return SimpleNamespace(
        convert_temp=lambda: None,
        scan=lambda: [0],
        read_temp=lambda _: temperatures.get(pin.number, 30.0),
    )


class Task:
    def __init__(self, name, params):
        self.name, self.params, self.running = name, params, True

    def send(self, port, payload):
        for source, target in board.routes:
            if source[1:] == [self.name, port]:
                board.route(target, payload)

    def recieve(self, port, payload):
        pass


class Board:
    def __init__(self):
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.apps = {}
        self.replies_to_lose = 0
        self.boot(is_announced=False)

    def boot(self, is_announced=True):
        for name in list(self.apps):
            self.deactivate([name])
        self.classes, self.routes = {}, []
        self.booted = time.monotonic()
        levels.clear()
        say("polled", "never")
        if is_announced:
            facts = [["node_name", NAME], ["platform", "esp8266"], ["IP", ADDRESS]]
            self.publish("*", [ADDRESS, "new_node"], [*facts, ["running time", self.uptime()]])

    def uptime(self):
        return int(time.monotonic() - self.booted)

    def publish(self, *parts):
        self.client.publish(TOPIC, in_braces(list(parts)))

    def route(self, target, payload):
        if target[0] not in (NAME, ADDRESS):
            self.publish(".", target, payload)
        elif target[1] in self.apps:
            self.apps[target[1]].recieve(target[2], payload)

    def load(self, body):
        scope = {"Task": Task, "asyncio": asyncio}
        exec(body[0], scope)  # noqa: S102
        name = body[0].split("class ")[1].split("(")[0]
        if name in self.classes:
            raise ValueError("Redefinition")
        self.classes[name] = scope[name]

    def unload(self, body):
        del self.classes[body[0]]

    def activate(self, body):
        template, name = reversed(body[:2]) if "name_first" in sys.argv else body[:2]
        if name in self.apps:
            raise ValueError("Redefinition")
        app = self.apps[name] = self.classes[template](name, body)
        app.task = asyncio.create_task(app.loop())

    def deactivate(self, body):
        app = self.apps.pop(body[0])
        app.running = False
        app.task.cancel()

    def addroute(self, body):
        self.routes += [[source, target] for source, targets in body for target in targets]

    def removeroute(self, body):
        for source, targets in body:
            for target in targets:
                self.routes.remove([source, target])

    def obey(self, command, body):
        if command == "status":
            lists = [["installed", list(self.classes)], ["running", list(self.apps)]]
            return self.publish(
                "*", ADDRESS, "status", [["node_name", NAME], ["memory", 156328], *lists]
            )
        if command == "runningtime":
            # After a late poll, the uptime of the next one falls if there is a reboot between them.
            say("polled", "late" if self.uptime() > 11 else "early")
            return self.publish("*", [ADDRESS, command], [self.uptime()])
        say("command", command, *body[:2] if command.endswith("activate") else [])
        if command == "restart":
            return self.boot()
        try:
            if command not in ("wifiapmode", "settingsweb"):
                getattr(self, command)(body)
            answer = ["done"]
        except (KeyError, ValueError, SyntaxError) as error:
            answer = ["Error", error]
        self.replies_to_lose -= 1
        if self.replies_to_lose < 0:
            self.publish("*", [ADDRESS, command], answer)

    def receive(self, text):
        try:
            kind, head, *body = eval(text.replace("{", "[").replace("}", "]"))
        except SyntaxError:
            return self.publish("*", [ADDRESS, "message_format"], ["Error", "invalid syntax"])
        if kind == "*" and head[1] == "discover":
            self.publish(".", head, [NAME, ADDRESS, self.uptime()])
        elif kind == "." and head[0] in (NAME, ADDRESS) and len(head) == 3:
            self.route(head, body[0])
        elif kind == "." and head[0] in (NAME, ADDRESS):
            self.obey(head[1], body[0] if body else [])

    def type_line(self, line):
        match line.split():
            case ["temp", pin, degrees]:
                temperatures[int(pin)] = float(degrees)
            case ["lose", count]:
                self.replies_to_lose = int(count)
            case [how]:
                self.boot(is_announced=how == "reboot")


async def main():
    loop = asyncio.get_running_loop()
    board.client.on_connect = lambda client, *_: client.subscribe(TOPIC)
    board.client.on_subscribe = lambda *_: loop.call_soon_threadsafe(board.boot)
    board.client.on_message = lambda _, __, it: loop.call_soon_threadsafe(
        board.receive, it.payload.decode()
    )
    board.client.connect("127.0.0.1", int(PORT))
    board.client.loop_start()
    while line := await asyncio.to_thread(sys.stdin.readline):
        board.type_line(line)


asyncio.sleep_ms = lambda milliseconds: asyncio.sleep(milliseconds / 1000)
sys.modules["machine"] = SimpleNamespace(Pin=Pin)
sys.modules["onewire"] = SimpleNamespace(OneWire=lambda pin: pin)
sys.modules["ds18x20"] = SimpleNamespace(DS18X20=thermometer)
board = Board()
asyncio.run(main())
