package fhirapi

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"spoor/fhir"
	"spoor/internal/api/web"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/ingest"
	"spoor/internal/platform/budget"
)

// item is one entry of a Bundle on its way to an answer. At first it has a
// resource to create, a read or an error.
type item struct {
	create *ingest.Item
	read   *pendingRead
	answer *answer
	err    error
	writes bool // it asked to, whatever came of that
}

func (x *exchange) bundle() (*answer, error) {
	sent, err := x.readBody(x.BundleLimit(), x.mayMend())
	if err != nil {
		return nil, err
	}
	b := sent.tree
	if limit := x.Config.Limits.BundleEntries; len(b.Items("entry")) > limit {
		return nil, web.Errorf(http.StatusRequestEntityTooLarge, fhir.IssueTooLong, "the Bundle has more entries than the limit of %d (limits.bundle_entries)", limit)
	}
	if err := sent.checkEnvelope(); err != nil {
		return nil, err
	}
	bundleType := b.Value("type")
	if bundleType != "batch" && bundleType != "collection" && bundleType != "transaction" {
		return nil, fhir.Faults{{Path: "Bundle.type", Type: fhir.IssueNotSupported, Message: "must be batch, collection or transaction"}}
	}
	work := &readWork{limit: x.Config.Limits.BundleReadTime}
	items, err := x.prepareItems(sent, work)
	if err != nil {
		return nil, err
	}
	answerType := "batch-response"
	if bundleType == "transaction" {
		answerType = "transaction-response"
	}
	if err := x.writeItems(b, items, work); err != nil {
		return nil, err
	}
	x.traceRefused(items)
	work.readItems(items, func(*pendingRead) bool { return true })
	entries := make([]fhir.Node, len(items))
	for i := range items {
		entries[i] = x.entryOf(&items[i])
	}
	return newBundle(answerType, auditlog.Uncounted, nil, entries), nil
}

func (x *exchange) prepareItems(sent *body, work *readWork) ([]item, error) {
	b := sent.tree
	entries := b.Items("entry")
	_, mayNotWrite := x.writer()
	items, forbidden := make([]item, len(entries)), 0
	for i := range entries {
		entry, it := &entries[i], &items[i]
		t, query, err := x.targetOf(entry, b.Value("type") == "collection")
		it.writes = t.writes() || entry.Get("request") == nil
		switch {
		case err != nil:
			it.err = err
		case t.reads():
			params, paramsErr := parseQuery(query)
			it.read = x.prepareRead(t, params, paramsErr, entry.Get("request").Value("url"))
		case mayNotWrite != nil:
			it.err, forbidden = mayNotWrite, forbidden+1
		case entry.Get("resource") == nil:
			it.err = web.Errorf(http.StatusBadRequest, fhir.IssueRequired, "the entry has no resource")
		default:
			it.create, it.err = sent.createOf(i, work)
		}
		if errors.Is(it.err, budget.ErrBusy) { // the whole request is worth sending again
			return nil, it.err
		}
	}
	if !slices.ContainsFunc(items, func(it item) bool { return it.writes }) {
		web.CallOf(x.c).UnmarkWrite()
	}
	if mayNotWrite != nil && forbidden == len(items) {
		return nil, mayNotWrite
	}
	return items, x.checkSearches(items)
}

// createOf prepares the entry at a place in a Bundle.
func (b *body) createOf(place int, work *readWork) (*ingest.Item, error) {
	entry := &b.tree.Items("entry")[place]
	condition, err := b.condition(entry.Get("request").Value("ifNoneExist"))
	if err != nil {
		return nil, err
	} else if condition != nil {
		condition.Allowed = work.allowed
	}
	create, err := b.item(entry.Get("resource"), place)
	if err != nil {
		return nil, err
	}
	create.Condition = condition
	fullURL := entry.Value("fullUrl")
	if strings.HasPrefix(fullURL, "urn:uuid:") {
		create.Fallback = fullURL
	}
	if b.tree.Value("type") == "transaction" && strings.HasPrefix(fullURL, "urn:") {
		create.Alias = fullURL
	}
	return &create, nil
}

// writeItems stores all new entries in one go. If that fails, the whole request does.
func (x *exchange) writeItems(b *fhir.Node, items []item, work *readWork) error {
	r := ingest.Request{Retry: web.RetryOf(x.c, "fhir bundle", ingest.Digest{})}
	r.Writer, _ = x.writer() // a caller who may not write has nothing to create
	for i := range items {
		if items[i].create != nil {
			r.Items, r.Places = append(r.Items, *items[i].create), append(r.Places, i)
		}
	}
	if r.Key != "" {
		r.Content = ingest.DigestOf(b)
	}
	r.Approve = func(results []ingest.Result) error {
		limit := x.EntryLimit()
		for i := range results {
			if len(results[i].Body) > limit.Bytes && len(b.Items("entry")[r.Places[i]].Get("resource").JSON()) > limit.Bytes {
				results[i].Err = limit.Exceeded()
			}
			items[r.Places[i]].err = results[i].Err
		}
		if b.Value("type") == "transaction" {
			return vet(items, work)
		}
		return nil
	}
	results, err := x.Intake.Write(x.ctx, r)
	for i := range results {
		if results[i].Err == nil {
			items[r.Places[i]].answer = x.created(&results[i].Stored, cmp.Or(x.prefer.returns, "minimal"))
		}
	}
	return err
}

// traceRefused leaves one trace of all the writes that a batch refused.
func (x *exchange) traceRefused(items []item) {
	var all web.Error
	count := 0
	for i := range items {
		if items[i].writes && items[i].err != nil {
			refusal := web.Classify(items[i].err)
			if count++; len(all.Faults) < fhir.MaxFaults {
				all.Status, all.Faults = refusal.Status, append(all.Faults, refusal.Faults...)
			}
		}
	}
	web.CallOf(x.c).TraceRefusal(&all, count)
}

func (x *exchange) targetOf(entry *fhir.Node, collection bool) (t target, query string, err error) {
	request := entry.Get("request")
	if request == nil && collection {
		return target{kind: create}, "", nil
	} else if request == nil {
		return t, "", web.Errorf(http.StatusBadRequest, fhir.IssueRequired, "an entry of a batch or transaction needs a request")
	}
	path, query, _ := strings.Cut(request.Value("url"), "?")
	if t, err = route(request.Value("method"), strings.TrimPrefix(path, x.root+web.FHIRBase)); err == nil && t.kind != create && !t.reads() {
		err = web.Errorf(http.StatusBadRequest, fhir.IssueNotSupported, "a Bundle can create, read and search AuditEvents, and nothing else")
	}
	return t, query, err
}

// vet finds everything that would fail in a transaction, before anything is
// stored. Reads by id cannot depend on the writes, so they are done here.
func vet(items []item, work *readWork) error {
	work.readItems(items, func(r *pendingRead) bool { return r.refusal != nil })
	if err := failures(items); err != nil {
		return err
	}
	work.readItems(items, func(r *pendingRead) bool { return r.target.kind != searchType })
	return failures(items)
}

// failures gives the faults of all items, with the status of the first.
func failures(items []item) error {
	var all web.Error
	for i := range items {
		if items[i].err == nil {
			continue
		}
		refusal := web.Classify(items[i].err)
		if refusal.Status >= http.StatusInternalServerError {
			return items[i].err
		}
		all.Status, all.Challenge = cmp.Or(all.Status, refusal.Status), cmp.Or(all.Challenge, refusal.Challenge)
		for _, fault := range refusal.Faults {
			path := fmt.Sprintf("Bundle.entry[%d]", i)
			if inside, found := strings.CutPrefix(fault.Path, "AuditEvent"); found {
				path += ".resource" + inside
			} else {
				fault.Message = fault.String()
			}
			all.Faults.Add(path, fault.Type, fault.Message)
		}
	}
	if all.Status == 0 {
		return nil
	}
	all.Allow = http.MethodPost
	return &all
}

func (x *exchange) entryOf(it *item) fhir.Node {
	if it.err != nil {
		refusal := web.Classify(it.err)
		if refusal.Status >= http.StatusInternalServerError {
			web.CallOf(x.c).Failure = it.err
		}
		return fhir.Group("", (&answer{status: refusal.Status}).response(refusal.Faults.Outcome(fhir.SeverityError)))
	}
	if resource := it.answer.resource; resource.Value("resourceType") == "OperationOutcome" {
		return fhir.Group("", it.answer.response(resource))
	}
	return fhir.Group("", it.answer.resource.As("resource"), it.answer.response(fhir.Node{}))
}
