package main

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"

	"spoor/internal/test/sample"
)

// A story is a few writes that a client sends in order, each until it is
// acknowledged and never after that.
type story struct {
	writes  []write
	entries []*entry // what must be in the log afterwards

	next      int    // the first write that is not acknowledged
	attempted bool   // whether that write was sent before
	actieID   string // from the answer to a VNG create
}

// write is one request. In its path, {id} stands for the story's actieID.
type write struct {
	method, path, body string
	key                string // its Idempotency-Key, for a write that has no id of its own
}

// entry is what the log must hold of one entry.
type entry struct {
	mark     string    // a text that only this entry has
	versions []version // oldest first
	expires  bool      // its last version has a retention period of zero, so a purge may remove it
}

type version struct {
	has     string // a text in its body
	deleted bool
}

const (
	eventsPath     = "/fhir/R4/AuditEvent"
	actiesPath     = "/api/v1/verwerkingsacties"
	callbackPath   = "/api/v1/notificaties"
	notifierSecret = "the-notifier-of-the-soak-test"
	notifierFlag   = "--notificaties-authorization=" + notifierSecret
)

var (
	markPattern         = regexp.MustCompile(`soak\d{7}`)
	verwerkingIDPattern = regexp.MustCompile(`"verwerkingId":"(.*?)"`)
)

// generator makes up stories for every API that acknowledges writes.
type generator struct {
	*sample.Generator
	marks int
}

func (g *generator) newEntry(s *story) *entry {
	g.marks++
	mark := fmt.Sprintf("soak%07d", g.marks)
	e := &entry{mark: mark, versions: []version{{has: mark}}}
	s.entries = append(s.entries, e)
	return e
}

func (g *generator) story() *story {
	s := new(story)
	post := func(path, body string) {
		s.writes = append(s.writes, write{method: http.MethodPost, path: path, body: body})
	}
	switch kind := g.IntN(8); kind {
	case 0:
		post(eventsPath, string(g.AORTA(nil, g.newEntry(s).mark)))
	case 1, 2:
		var items []string
		for range 2 + g.IntN(3) {
			items = append(items, `{"resource":`+string(g.AORTA(nil, g.newEntry(s).mark))+`,"request":{"method":"POST","url":"AuditEvent"}}`)
		}
		post("/fhir/R4", `{"resourceType":"Bundle","type":"`+[]string{"batch", "transaction"}[kind-1]+`","entry":[`+strings.Join(items, ",")+`]}`)
	case 3:
		post("/audit/v1/registraties", strings.Replace(string(g.MAGDA(nil, "80000100129", "dev")), "Dossierbeheer", g.newEntry(s).mark, 1))
	case 4:
		zaak := "https://zaken.example.org/api/v1/zaken/" + g.newEntry(s).mark
		post(callbackPath, `{"kanaal":"zaken","hoofdObject":"`+zaak+`","resource":"zaak","resourceUrl":"`+zaak+
			`","actie":"create","aanmaakdatum":"2024-06-12T09:03:41Z","kenmerken":{"bronorganisatie":"999990627"}}`)
	default:
		g.actie(s)
	}
	return s
}

// storyThat makes up stories until one fits.
func (g *generator) storyThat(fits func(*story) bool) *story {
	for {
		if s := g.story(); fits(s) {
			return s
		}
	}
}

// actie creates a verwerkingsactie, and may correct it, change its retention period,
// delete it or let it expire.
func (g *generator) actie(s *story) {
	e := g.newEntry(s)
	body := strings.Replace(string(g.VNG(nil, sample.BSN(g.IntN(100)))), "Adres raadplegen", e.mark, 1)
	body = `{"verwerkingsactiviteitIdAfnemer":"","verwerkingsactiviteitUrlAfnemer":"","verwerkingIdAfnemer":"",` + body[1:] // a PUT needs every field
	add := func(method, path, body string) { s.writes = append(s.writes, write{method, path, body, g.UUID()}) }
	change := func(method, path, body string, result version) {
		add(method, path, body)
		e.versions = append(e.versions, result)
	}
	if g.IntN(6) == 0 {
		add(http.MethodPost, actiesPath, strings.Replace(body, "P10Y", "PT0S", 1))
		e.expires = true
		return
	}
	add(http.MethodPost, actiesPath, body)
	if g.IntN(2) == 0 {
		change(http.MethodPut, actiesPath+"/{id}", strings.Replace(body, "P10Y", "P11Y", 1), version{has: "P11Y"})
	}
	if g.IntN(2) == 0 {
		path := actiesPath + "?verwerkingId=" + verwerkingIDPattern.FindStringSubmatch(body)[1]
		change(http.MethodPatch, path, `{"bewaartermijn":"P12Y"}`, version{has: "P12Y"})
	}
	switch g.IntN(3) {
	case 0:
		change(http.MethodDelete, actiesPath+"/{id}", "", version{has: e.mark, deleted: true})
	case 1:
		change(http.MethodPut, actiesPath+"/{id}", strings.Replace(body, "P10Y", "PT0S", 1), version{has: "PT0S"})
		e.expires = true
	}
}
