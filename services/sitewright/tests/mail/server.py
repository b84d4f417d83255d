"""An SMTP server on loopback that prints each mail: server.py PORT plain|starttls|smtps

With TLS it takes cert.pem and key.pem from the current folder, and wants a login.
It turns the first mail away for the moment, as greylisting does.
"""

import email
import email.policy
import ssl
import sys
import threading

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult


class Printer:
    has_refused = False

    async def handle_DATA(self, server, session, envelope):
        if not self.has_refused:
            self.has_refused = True
            return "451 try again later"
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        print(*envelope.rcpt_tos, "|", mail["subject"], "|", mail.get_content(), flush=True)
        return "250 OK"


def check_login(server, session, envelope, mechanism, login):
    return AuthResult(success=tuple(login) == (b"alerts", b"p@ss"), handled=False)


def encryption(mode):
    if mode == "plain":
        return {}
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain("cert.pem", "key.pem")
    login = {"authenticator": check_login, "auth_required": True}
    if mode == "smtps":
        # aiosmtpd counts only STARTTLS as encryption.
        return login | {"ssl_context": context, "auth_require_tls": False}
    return login | {"tls_context": context, "require_starttls": True}


Controller(
    Printer(), hostname="127.0.0.1", port=int(sys.argv[1]), **encryption(sys.argv[2])
).start()
print("ready", flush=True)
threading.Event().wait()
