"""An SMTP server on loopback that prints each mail: server.py PORT

It turns the first one away for the moment, as greylisting does.
"""

import email
import email.policy
import sys
import threading

from aiosmtpd.controller import Controller


class Printer:
    has_refused = False

    async def handle_DATA(self, server, session, envelope):
        if not self.has_refused:
            self.has_refused = True
            return "451 try again later"
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        print(*envelope.rcpt_tos, "|", mail["subject"], "|", mail.get_content(), flush=True)
        return "250 OK"


Controller(Printer(), hostname="127.0.0.1", port=int(sys.argv[1])).start()
print("ready", flush=True)
threading.Event().wait()
