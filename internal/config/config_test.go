package config_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"spoor/internal/config"
	. "spoor/internal/test/testenv"
)

func file(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	OK(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestEachExampleLoads(t *testing.T) {
	t.Parallel()
	secret := file(t, strings.Repeat("s3cret", 6)+"\n")
	for _, name := range []string{"aorta", "entra", "gemeente", "keycloak", "vlaanderen"} {
		text := regexp.MustCompile(`file:/\S+`).ReplaceAllString(string(Must(os.ReadFile(filepath.Join(Root(), "examples", name+".yaml")))(t)), "file:"+secret)
		c := Must(config.Load(config.Sources{File: file(t, text)}))(t)
		OK(t, c.CheckTrust())
		Equal(t, "a secret from its file", string(c.Mongo+c.Console.SessionKey), strings.Repeat("s3cret", 6))
		Lacks(t, fmt.Sprintf("%+v %#[1]v %s", c, Must(json.Marshal(c))(t)), "s3cret")
	}
}

func TestFlagsWinFromVariablesAndThoseFromTheFile(t *testing.T) {
	t.Parallel()
	c := Must(config.Load(config.Sources{
		File:        file(t, "limits: {page: 1, queue: 1, nesting: 1}"),
		Environment: []string{"SPOOR_LIMITS_PAGE=2", "SPOOR_LIMITS_QUEUE=2", "SPOOR_SERVICE_HOST=x"},
		Flags:       map[string]string{"limits-page": "3"},
	}))(t)
	Equal(t, "limits", []int{c.Limits.Page, c.Limits.Queue, c.Limits.Nesting}, []int{3, 2, 1})
}

func TestAScopeClaimIsOneTextOrAList(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]config.Names{"roles": {"roles"}, "'roles, scp'": {"roles", "scp"}, "[a.b, 'c d']": {"a.b", "c d"}, "": {"scope", "scp"}} {
		c := Must(config.Load(config.Sources{File: file(t, "issuers:\n- issuer: https://example.org\n  audience: a\n  scopes: [system.AuditEvent.read]\n  scope_claim: "+text)}))(t)
		Equal(t, text, c.Issuers[0].ScopeClaim, want)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"limits:\n  pgae: 1":                         `line 2: "pgae" is not a setting`,
		"limits: {page: '5'}":                        "line 1: the value must be a number",
		"purge: {every: daily}":                      "must be a duration",
		"cors: {origins: https://example.org}":       "must be a list",
		"clients: [a]":                               "expected settings here",
		"dev: true\n# caf\xe9":                       "byte 0xE9 on line 2",
		"tenants: [{name: a, retention: 5 jaar}]":    "tenants[0].retention",
		"issuers: [{issuer: 'http://example.org'}]":  "must be an https URL",
		"issuers: [{issuer: x, algorithms: [none]}]": "issuers[0].algorithms",
		"issuers: [{scopes: [system/AuditEvent.s]}]": "only a token can be limited to searching",
		"{autorisaties: {url: 'https://example.org'}, clients: [{id: a, autorisaties: true}]}": "clients[0].scopes: is required",
		"clients: [{id: a, secret: short}]":                                                    "clients[0].secret",
		"clients: [{id: a, tenants: [b]}]":                                                     `"b" is not among the tenants`,
	} {
		_, err := config.Load(config.Sources{File: file(t, text)})
		Contains(t, fmt.Sprint(err), want)
	}
	_, err := config.Load(config.Sources{Environment: []string{"SPOOR_MONGO_URI=x"}})
	Contains(t, fmt.Sprint(err), "SPOOR_MONGO_URI is not a setting")
}

func TestTheManualHasEverySetting(t *testing.T) {
	t.Parallel()
	var manual string
	for _, page := range Must(filepath.Glob(filepath.Join(Root(), "docs", "*.md")))(t) {
		manual += string(Must(os.ReadFile(page))(t))
	}
	for _, setting := range new(config.Default()).Settings() {
		Contains(t, manual, "| `"+setting.Path+"` |")
	}
}
