package fhirapi

import (
	"encoding/json"
	"encoding/xml"
	"io"
	"strings"
	"sync"

	"spoor/fhir"
	"spoor/internal/api/web"
	"spoor/internal/core/ingest"
	"spoor/internal/platform/budget"
	"spoor/mapping/fhirversion"
	"spoor/mapping/mend"
	"spoor/profiles"
)

// body is the resource of a POST, in any version of FHIR: an AuditEvent or a Bundle of them.
type body struct {
	*exchange
	tree    *fhir.Node
	text    string
	limit   web.Limit
	isXML   bool
	version fhir.Version // that the request declares
	mends   bool

	// Only an entry that is converted or mended needs these.
	places     []int                       // where each entry stood before the envelope was mended, or nil
	entryTexts func() []string             // by place
	reparsed   map[fhir.Version]*fhir.Node // XML as another version
}

// whole is the place of an AuditEvent that is not in a Bundle.
const whole = -1

// mayMend reports whether the caller's invalid entries are mended.
func (x *exchange) mayMend() bool {
	tenant, _ := x.Config.Tenant(x.caller.Tenant())
	return x.Config.Mend && !tenant.RequireAORTA
}

func (x *exchange) readBody(limit web.Limit, mends bool) (b *body, err error) {
	media := web.ContentType(x.c)
	b = &body{exchange: x, limit: limit, isXML: syntaxOf(media) == xmlFormat, mends: mends}
	b.version, _ = media.FHIRVersion() // checkContentType has refused an unknown one
	b.entryTexts = sync.OnceValue(b.cutEntries)
	if b.text, err = x.ReadText(x.c, limit); err != nil {
		return nil, err
	}
	switch {
	case b.isXML:
		b.tree, err = x.ParseXML(x.c, b.text, b.version, limit)
	case mends:
		const forbidden = '\uFFFE' // in any FHIR string, so the entry that has it is mended
		b.tree, err = x.ParseJSON(x.c, fhir.ReplaceLoneSurrogates(b.text, forbidden), limit)
	default:
		b.tree, err = x.ParseJSON(x.c, b.text, limit)
	}
	return b, err
}

// checkEnvelope checks a Bundle without the resources in it.
func (b *body) checkEnvelope() error {
	faults := fhir.ValidateEnvelope(b.tree)
	if len(faults) > 0 && b.mends {
		var mended bool
		if b.places, mended = mend.Envelope(b.tree, b.Log.Zone()); mended {
			return nil
		}
	}
	return faults.Err()
}

// item makes an AuditEvent of the body ready for the intake, as R4. The place is that of its
// entry in the Bundle, or whole. What it cannot mend it leaves for the intake to refuse.
func (b *body) item(event *fhir.Node, place int) (ingest.Item, error) {
	if b.version == fhir.R4 && (!b.mends || isValid(event)) {
		return ingest.Item{Event: event}, nil
	}
	if b.places != nil {
		place = b.places[place]
	}
	text := b.textOf(event, place)
	const copies = 3 // of the tree, each with the text in it
	if err := budget.From(b.ctx).Add(b.ctx, budget.Work, copies*budget.ToParse([]byte(text))); err != nil {
		return ingest.Item{}, err
	}
	// What was sent decides the entry's id, so that a retry with other white space is the same entry.
	item := ingest.Item{Event: event, Content: ingest.ContentDigest(event)}
	var err error
	if b.version != fhir.R4 {
		item.Event, err = fhirversion.Of(b.version).Convert(event, text)
		if !b.mends || (err == nil && isValid(item.Event)) {
			return item, err
		}
	}
	likely := b.version.Guess(event)
	asLikely, parseErr := b.as(likely, event, place)
	if parseErr != nil {
		return item, parseErr
	}
	if mended, mendErr := mend.Entry(mend.Sent{Event: asLikely, Version: likely, Text: text}, b.Log.Zone()); mendErr == nil {
		if item.Event = mended; likely == fhir.R4 && !profiles.IsMended(mended) { // it needed no more than the intake forgives
			return ingest.Item{Event: event}, nil
		}
		item.Content = ingest.ContentDigest(asLikely)
		return item, nil
	}
	return item, err
}

// isValid does not change the event, as ingest.Check may.
func isValid(event *fhir.Node) bool {
	return len(fhir.Validate(event, "AuditEvent")) == 0 && len(profiles.CheckDeclared(event, profiles.PartiesOf(event), "")) == 0
}

// as gives an AuditEvent of the body as another version reads it. That differs only for XML,
// where the version tells which elements are lists.
func (b *body) as(version fhir.Version, event *fhir.Node, place int) (*fhir.Node, error) {
	if !b.isXML || version == b.version {
		return event, nil
	}
	tree := b.reparsed[version]
	if tree == nil {
		err := budget.From(b.ctx).Add(b.ctx, budget.Work, budget.ToParse([]byte(b.text)))
		if err == nil {
			tree, err = b.ParseXML(b.c, b.text, version, b.limit)
		}
		if err != nil {
			return nil, err
		}
		if b.reparsed == nil {
			b.reparsed = map[fhir.Version]*fhir.Node{}
		}
		b.reparsed[version] = tree
	}
	if place == whole {
		return tree, nil
	}
	resource := tree.Items("entry")[place].Get("resource")
	if resource.Kind == fhir.Flaw && len(resource.Kids) > 0 { // out of order
		return &resource.Kids[0], nil
	}
	return resource, nil
}

// textOf gives an AuditEvent as it was sent.
func (b *body) textOf(event *fhir.Node, place int) string {
	if place == whole {
		return b.text
	}
	if texts := b.entryTexts(); len(texts) > place && texts[place] != "" {
		return texts[place]
	}
	return fhirversion.AsJSON(event)
}

// cutEntries gives the text of each resource in the Bundle, as far as it can be found.
func (b *body) cutEntries() (texts []string) {
	var bundle struct {
		Entry []struct {
			JSON json.RawMessage `json:"resource" xml:"-"`
			XML  struct {
				Text string `xml:",innerxml"`
			} `json:"-" xml:"resource"`
		} `json:"entry" xml:"entry"`
	}
	if b.isXML {
		decoder := xml.NewDecoder(strings.NewReader(b.text))
		decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
		_ = decoder.Decode(&bundle) // it has been parsed
	} else {
		_ = json.Unmarshal([]byte(b.text), &bundle) // it skips an entry that is no object
	}
	for _, entry := range bundle.Entry {
		texts = append(texts, string(entry.JSON)+strings.TrimSpace(entry.XML.Text))
	}
	return texts
}
