"""The encrypted channel: a Noise XX handshake, then records straight on AES-GCM."""

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from noise.connection import Keypair, NoiseConnection
from noise.exceptions import NoiseInvalidMessage, NoiseValueError

from config.errors import Violation
from crypto.identity import Identity, verify

TAG_BYTES = 16
_PURPOSE = "noise key"


class Cipher:
    """One direction of a channel. Nonces count up from zero, as in Noise."""

    def __init__(self, key: bytes) -> None:
        self._aead = AESGCM(key)
        self._records = 0

    def encrypt(self, plaintext: bytes | bytearray) -> bytes:
        return self._aead.encrypt(self._nonce(), plaintext, None)

    def decrypt(self, record: bytes | bytearray) -> bytes:
        try:
            return self._aead.decrypt(self._nonce(), record, None)
        except InvalidTag:
            raise Violation("a record does not decrypt") from None

    def _nonce(self) -> bytes:
        self._records += 1
        return (self._records - 1).to_bytes(12)


class Handshake:
    """One side of the Noise handshake that opens a link.

    Call `write` and `read` in turn until `finished`. Each side's identity key signs its Noise key.
    """

    def __init__(self, identity: Identity, network: bytes, secret: bytes | None, *, initiator: bool) -> None:
        pattern = b"XXpsk3" if secret else b"XX"
        static = X25519PrivateKey.generate()
        self._noise = NoiseConnection.from_name(b"Noise_%b_25519_AESGCM_SHA256" % pattern)
        self._noise.set_keypair_from_private_bytes(Keypair.STATIC, static.private_bytes_raw())
        self._noise.set_prologue(b"vouchd" + network)
        if secret:
            self._noise.set_psks(secret)
        if initiator:
            self._noise.set_as_initiator()
        else:
            self._noise.set_as_responder()
        self._noise.start_handshake()
        # The library forgets this state, and with it the remote key, when the handshake ends.
        self._state = self._noise.noise_protocol.handshake_state
        self._network = network
        self._proof = identity.key + identity.sign(_PURPOSE, network, static.public_key().public_bytes_raw())
        self._first = True
        self.my_turn = initiator
        self.remote_key = b""

    @property
    def finished(self) -> bool:
        return bool(self._noise.handshake_finished)

    def write(self) -> bytes:
        payload = b"" if self._first else self._proof
        self._first = self.my_turn = False
        try:
            return bytes(self._noise.write_message(payload))
        except ValueError:
            raise Violation("the handshake carried an unusable key") from None

    def read(self, message: bytes) -> None:
        try:
            payload = bytes(self._noise.read_message(message))
        except (InvalidTag, NoiseInvalidMessage, NoiseValueError, ValueError):
            raise Violation("the handshake failed: another network, or a wrong secret") from None
        if not self._first:
            key, signature = payload[:32], payload[32:]
            verify(key, signature, _PURPOSE, self._network, self._state.rs.public_bytes)
            self.remote_key = key
        self._first, self.my_turn = False, True

    def ciphers(self) -> tuple[Cipher, Cipher]:
        """The sending and the receiving direction."""
        protocol = self._noise.noise_protocol
        return Cipher(protocol.cipher_state_encrypt.k), Cipher(protocol.cipher_state_decrypt.k)
