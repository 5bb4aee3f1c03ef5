package trim

import (
	"strconv"
	"strings"

	"spoor/fhir"
)

// concernsContained reports whether a node is or holds a contained resource, or a reference to one.
func concernsContained(n *fhir.Node) (found bool) {
	n.Walk(func(n *fhir.Node) {
		found = found || n.Name == "resourceType" || (n.Name == "reference" && strings.HasPrefix(n.Text, "#"))
	})
	return found
}

// relink makes the contained resources and the references to them agree again, as R4
// demands. A reference to a resource that went loses its link, and a resource that nothing
// refers to goes. With renumber the others get the ids c1, c2 and so on: the sender's id is a text too.
func relink(view *fhir.Node, renumber bool) {
	byID := map[string]*fhir.Node{}
	for _, resource := range view.Select("contained") {
		byID[resource.Value("id")] = resource
	}
	var pending []*fhir.Node
	for i := range view.Kids {
		if view.Kids[i].Name != "contained" {
			pending = append(pending, &view.Kids[i])
		}
	}
	reached := map[*fhir.Node]string{} // with its id in the view
	follow := func(n *fhir.Node) {
		id, local := strings.CutPrefix(n.Value("reference"), "#")
		if !local || id == "" {
			return
		}
		resource := byID[id]
		if resource == nil {
			n.Delete("reference")
			if n.Get("display") == nil && n.Get("identifier") == nil {
				n.Set(fhir.Text("display", withheld))
			}
			return
		}
		if reached[resource] == "" {
			if renumber {
				id = "c" + strconv.Itoa(len(reached)+1)
			}
			reached[resource], pending = id, append(pending, resource)
		}
		n.Set(fhir.Text("reference", "#"+reached[resource]))
	}
	for i := 0; i < len(pending); i++ {
		pending[i].Walk(follow)
	}
	for resource, id := range reached {
		resource.Set(fhir.Text("id", id))
	}
	view.Keep("contained", func(resource *fhir.Node) bool { return reached[resource] != "" })
}
