"""Talking to the OIDC provider: the authorisation code flow, with PKCE."""

from typing import Any
from urllib.parse import quote

import httpx
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry

from service.catalog.settings import Settings

ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
CLOCK_LEEWAY = 120
BASIC = "client_secret_basic"


class Provider:
    """The provider as it describes itself now, so that a change of its keys needs no restart."""

    def __init__(self, settings: Settings, http: httpx.Client, redirect_uri: str) -> None:
        self._settings, self._http, self._redirect_uri = settings, http, redirect_uri
        issuer = str(settings.oidc_issuer).rstrip("/")
        self._metadata = self._ask("GET", f"{issuer}/.well-known/openid-configuration")
        if self._metadata["issuer"].rstrip("/") != issuer:
            raise ValueError(f"it calls itself {self._metadata['issuer']}, unlike BEAMLOOP_OIDC_ISSUER")

    def _ask(self, method: str, url: str, **options: Any) -> Any:
        return self._http.request(method, url, **options).raise_for_status().json()

    def sign_in_url(self, state: str, nonce: str, verifier: str) -> str:
        return prepare_grant_uri(
            self._metadata["authorization_endpoint"],
            self._settings.oidc_client_id,
            "code",
            self._redirect_uri,
            self._settings.oidc_scopes,
            state,
            nonce=nonce,
            code_challenge=create_s256_code_challenge(verifier),
            code_challenge_method="S256",
        )

    def _redeem(self, code: str, verifier: str) -> dict[str, Any]:
        client, secret = self._settings.oidc_client_id, self._settings.oidc_client_secret
        form = {"grant_type": "authorization_code", "code": code, "code_verifier": verifier}
        form, auth = form | {"redirect_uri": self._redirect_uri}, None
        if secret and BASIC in self._metadata.get("token_endpoint_auth_methods_supported", [BASIC]):
            auth = (quote(client, safe=""), quote(secret.get_secret_value(), safe=""))
        else:
            form |= {"client_id": client} | ({"client_secret": secret.get_secret_value()} if secret else {})
        return self._ask("POST", self._metadata["token_endpoint"], data=form, auth=auth)

    def _verified(self, text: str) -> jwt.Token:
        keys = KeySet.import_key_set(self._ask("GET", self._metadata["jwks_uri"]))
        return jwt.decode(text, keys, registry=JWSRegistry(algorithms=ALGORITHMS, strict_check_header=False))

    def _user_info(self, access_token: str) -> dict[str, Any]:
        bearer = {"Authorization": f"Bearer {access_token}"}
        answer = self._http.get(self._metadata["userinfo_endpoint"], headers=bearer).raise_for_status()
        signed = answer.headers.get("content-type", "").startswith("application/jwt")
        return self._verified(answer.text.strip()).claims if signed else answer.json()

    def claims(self, code: str, nonce: str, verifier: str) -> dict[str, Any]:
        """What the provider says of the person who got `code`, once its ID token has been checked."""
        granted, client = self._redeem(code, verifier), self._settings.oidc_client_id
        token = self._verified(granted["id_token"])
        expected = {"iss": {"values": [self._metadata["issuer"]]}, "aud": {"values": [client]}}
        context = {"nonce": nonce, "client_id": client, "access_token": granted["access_token"]}
        CodeIDToken(token.claims, token.header, expected, context).validate(leeway=CLOCK_LEEWAY)
        # In this flow, a provider need put neither the name nor the groups in the ID token.
        wanted = {"preferred_username", self._settings.oidc_groups_claim}
        if wanted <= token.claims.keys() or "userinfo_endpoint" not in self._metadata:
            return token.claims
        more = self._user_info(granted["access_token"])
        return more | token.claims if more.get("sub") == token.claims["sub"] else token.claims
