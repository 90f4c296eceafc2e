from tests.support.processes import beamloop


def test_a_token_from_the_command_line_opens_the_running_service(service):
    assert beamloop("admin", "add-user", "cleo", "--proposal", "p7", "--home", service.home).returncode == 0
    token = beamloop("admin", "add-token", "cleo", "--home", service.home).stdout.strip()
    assert service.client(token).get("/datasets").json()["items"] == []
    assert beamloop("admin", "add-token", "nobody", "--home", service.home).returncode == 2


def test_proposals_users_and_tokens_are_changed_and_listed(service):
    def admin(*arguments):
        done = beamloop("admin", *arguments, "--home", service.home)
        assert done.returncode == 0, done.stderr
        return done.stdout

    service.user("dana")
    admin("set-proposal", "p8", "--member", "dana", "--run", "mbir", "--quota-gib", 2)
    http = service.client(admin("add-token", "dana", "--scope", "read", "--label", "laptop").strip())
    proposal = http.get("/proposals/p8").json()
    assert (proposal["recipe"], proposal["quota_gib"]) == ([{"method": "mbir", "parameters": {}}], 2)
    assert "p8\tdana\t-\t" in admin("proposals")
    admin("change-user", "dana", "--admin")
    assert "dana\tadmin\tp8" in admin("users")
    [row] = [line.split("\t") for line in admin("tokens").splitlines() if line.endswith("laptop")]
    assert row[1:3] == ["dana", "read"]
    admin("revoke-token", row[0])
    assert http.get("/session").status_code == 401
