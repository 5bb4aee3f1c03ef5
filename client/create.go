package client

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"spoor/fhir"
)

// Create stores an AuditEvent and returns its id. When it returns without an
// error, the entry is durable. It needs the scope system/AuditEvent.write.
func (c *Client) Create(ctx context.Context, event json.Marshaler, options ...CallOption) (id string, err error) {
	body, err := encodeResource(event)
	if err != nil {
		return "", err
	}
	answer, err := c.do(ctx, newWrite(eventsPath, fhirJSON, body, options))
	if err != nil {
		return "", err
	}
	if id = idIn(answer.header.Get("Location")); id == "" {
		return "", answer.unexpected("the location of an entry")
	}
	return id, nil
}

var entryLocation = regexp.MustCompile(`AuditEvent/([^/]+)(/_history/[^/]+)?$`)

func idIn(location string) string {
	if match := entryLocation.FindStringSubmatch(location); match != nil {
		return match[1]
	}
	return ""
}

// Item is one event of a batch.
type Item struct {
	Event json.Marshaler
	// Key identifies the record at its source, and may be "". The same event under
	// the same key is stored once, in whatever batch it comes.
	Key string
}

// Result tells what became of an [Item]: it is durable under ID, or Err says why not.
type Result struct {
	ID  string
	Err error
}

// The limits of one Bundle. If the server has lower limits, sendBundle splits it.
const (
	bundleEntries = 500
	bundleBytes   = 2 << 20
)

// CreateBatch stores any number of AuditEvents, as FHIR batch Bundles, and
// returns a result for each item, in order. A refused event does not stop the
// others and is no error of the call, so check every result.
//
// If the call itself fails, the items that the server gave no result for have that same error.
// With [IdempotencyKey], an item without a Key is named by that key and its index.
func (c *Client) CreateBatch(ctx context.Context, items []Item, options ...CallOption) ([]Result, error) {
	r := newWrite(fhirBase, fhirJSON, nil, options)
	// Each entry is named by its fullUrl. Unlike a key for the whole request, that
	// stays the same when a Bundle is split.
	batchKey := r.key
	r.key = ""

	results := make([]Result, len(items))
	for next := 0; next < len(items); {
		var entries []bundleEntry
		for size := 0; next < len(items) && len(entries) < bundleEntries && size < bundleBytes; next++ {
			entry, err := entryFor(items[next], batchKey+"#"+strconv.Itoa(next))
			if results[next].Err = err; err == nil {
				entries, size = append(entries, bundleEntry{entry, &results[next]}), size+len(entry.Value("resource"))
			}
		}
		if err := c.sendBundle(ctx, *r, entries); err != nil {
			for i := range results {
				if results[i].ID == "" && results[i].Err == nil {
					results[i].Err = err
				}
			}
			return results, err
		}
	}
	return results, nil
}

// bundleEntry is an element of Bundle.entry, with a pointer to its result.
type bundleEntry struct {
	node   fhir.Node
	result *Result
}

func entryFor(item Item, defaultKey string) (fhir.Node, error) {
	text, err := encodeResource(item.Event)
	if err != nil {
		return fhir.Node{}, err
	}
	if !json.Valid(text) { // it would make the whole Bundle invalid
		return fhir.Node{}, fmt.Errorf("the event is not JSON: %w", json.Unmarshal(text, new(json.RawMessage)))
	}
	name := cmp.Or(item.Key, defaultKey)
	if !fhir.ValidUUID(name) {
		name = uuid.NewSHA1(uuid.Nil, []byte(name)).String()
	}
	return fhir.Group("",
		fhir.Text("fullUrl", "urn:uuid:"+strings.ToLower(name)),
		fhir.Node{Kind: fhir.Encoded, Name: "resource", Text: string(text)},
		fhir.Group("request", fhir.Text("method", http.MethodPost), fhir.Text("url", "AuditEvent")),
	), nil
}

// sendBundle halves a Bundle that is refused as a whole for its size or its form,
// until the parts are accepted or the entry that causes the refusal is sent alone.
func (c *Client) sendBundle(ctx context.Context, r request, entries []bundleEntry) error {
	if len(entries) == 0 {
		return nil
	}
	nodes := make([]fhir.Node, len(entries))
	for i := range entries {
		nodes[i] = entries[i].node
	}
	bundle := fhir.Resource("Bundle", fhir.Text("type", "batch"), fhir.List("entry", nodes...))
	r.body = bundle.AppendJSON(nil)
	answer, err := c.do(ctx, &r)
	refusal, refused := errors.AsType[*Error](err)
	switch {
	case err == nil:
		return answer.readResults(entries)
	case !refused || (refusal.Status != http.StatusRequestEntityTooLarge && refusal.Status != http.StatusBadRequest):
		return err
	case len(entries) == 1:
		entries[0].result.Err = err
		return nil
	}
	if err := c.sendBundle(ctx, r, entries[:len(entries)/2]); err != nil {
		return err
	}
	return c.sendBundle(ctx, r, entries[len(entries)/2:])
}

func (r *response) readResults(entries []bundleEntry) error {
	bundle, err := fhir.ParseJSON(string(r.body), fhir.Limits{})
	if err != nil || len(bundle.Items("entry")) != len(entries) {
		return r.unexpected("a batch-response for what was sent")
	}
	for i, entry := range bundle.Items("entry") {
		verdict := entry.Get("response")
		code, _, _ := strings.Cut(verdict.Value("status"), " ")
		status, _ := strconv.Atoi(code)
		switch id := idIn(verdict.Value("location")); {
		case status/100 == 2 && id != "":
			entries[i].result.ID = strings.Clone(id)
		case status >= http.StatusBadRequest:
			outcome := verdict.Get("outcome").As("")
			entries[i].result.Err = &Error{Status: status, Faults: faultsIn(outcome.AppendJSON(nil))}
		default:
			return r.unexpected("a batch-response for what was sent")
		}
	}
	return nil
}
