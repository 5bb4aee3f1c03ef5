package fhirapi

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"

	"spoor/fhir"
	"spoor/internal/api/web"
	"spoor/internal/auth/scope"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/ingest"
	"spoor/internal/platform/urlquery"
	"spoor/mapping/fhirversion"
	"spoor/profiles"
	"spoor/store"
)

func (x *exchange) writer() (ingest.Writer, error) {
	return ingest.NewWriter(x.caller, store.FromFHIR, scope.SystemWrite)
}

func (x *exchange) create() (*answer, error) {
	w, err := x.writer()
	if err != nil {
		return nil, err
	}
	b, err := x.readBody(x.EntryLimit(), x.mayMend())
	if err != nil {
		return nil, err
	}
	item, err := b.item(b.tree, whole)
	if err != nil {
		return nil, err
	}
	item.Condition, err = x.condition(strings.Join(x.c.Request().Header.Values(ifNoneExistHeader), "&"))
	if err != nil {
		return nil, err
	}
	stored, err := x.Write(x.c, w, "fhir create", item)
	if err != nil {
		return nil, err
	}
	return x.created(&stored, cmp.Or(x.prefer.returns, "representation")), nil
}

func encoded(body string) fhir.Node { return fhir.Node{Kind: fhir.Encoded, Text: body} }

func information(message string) fhir.Node {
	return fhir.Faults{{Type: fhir.IssueInformational, Message: message}}.Outcome(fhir.SeverityInformation)
}

// created answers a write. A retry gets 200, as a conditional create that matched does.
func (x *exchange) created(stored *auditlog.Stored, returns string) *answer {
	a := &answer{
		status: http.StatusCreated, version: stored.Version, lastModified: stored.Time,
		location: web.EntryURL(x.root, stored.ID) + "/_history/" + strconv.Itoa(stored.Version),
	}
	x.stored = x.stored || stored.Created
	message := "the entry is stored"
	if !stored.Created {
		a.status, message = http.StatusOK, "the entry was stored before"
	}
	switch returns {
	case "minimal":
	case "operationoutcome":
		a.resource = information(message)
	default:
		if a.resource = encoded(stored.Body); stored.Body == "" {
			a.resource = identityOf(stored)
		}
	}
	return a
}

// identityOf stands for a matched entry that the writer may not read.
func identityOf(stored *auditlog.Stored) fhir.Node {
	subsetted := fhir.Coding{System: "http://terminology.hl7.org/CodeSystem/v3-ObservationValue", Code: "SUBSETTED"}
	return fhir.Resource("AuditEvent", fhir.Text("id", stored.ID.String()), fhir.Group("meta",
		fhir.Text("versionId", strconv.Itoa(stored.Version)), fhir.Text("lastUpdated", stored.Time.String()), fhir.List("tag", subsetted.Node(""))))
}

// validate is $validate. As R4 has it, a verdict is a 200, also a bad one. It never mends.
func (x *exchange) validate(params urlquery.Params) (*answer, error) {
	b, err := x.readBody(x.EntryLimit(), false)
	if err != nil {
		return nil, err
	}
	event, canonical, mode := b.tree, params.Get("profile"), params.Get("mode")
	if event.Value("resourceType") == "Parameters" {
		named := event.Find("parameter", "name", "profile")
		canonical = cmp.Or(named.Value("valueUri"), named.Value("valueCanonical"), named.Value("valueString"), canonical)
		mode = cmp.Or(event.Find("parameter", "name", "mode").Value("valueCode"), mode)
		if event = event.Find("parameter", "name", "resource").Get("resource"); event == nil {
			return nil, web.Errorf(http.StatusBadRequest, fhir.IssueRequired, "the Parameters have no parameter named resource")
		}
	}
	profile := profiles.ProfileOf(canonical)
	if profile != "" && !profile.Known() {
		return nil, web.Errorf(http.StatusBadRequest, fhir.IssueNotSupported, "the profile %s is not known here; see metadata", fhir.Quote(canonical))
	}
	if b.version != fhir.R4 {
		event, err = fhirversion.Of(b.version).ToFHIR(event, profiles.Receipt{})
	}
	switch {
	case mode == "update" || mode == "delete":
		err = web.Errorf(0, fhir.IssueNotSupported, "the log is append-only: an entry cannot be updated or deleted")
	case err != nil:
	case profile == profiles.Base:
		_, faults := profiles.Accept(event)
		err = faults.Err()
	default:
		_, err = ingest.Check(event, profile)
	}
	if err != nil {
		return &answer{status: http.StatusOK, resource: web.Classify(err).Faults.Outcome(fhir.SeverityError)}, nil
	}
	return &answer{status: http.StatusOK, resource: information("the entry is valid")}, nil
}
