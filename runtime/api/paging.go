package api

import (
	"context"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// checkKnown takes the empty name, or that of one of the items.
func checkKnown[T any](kind, name string, items []T, nameOf func(T) string) error {
	names := make([]string, len(items))
	for i, item := range items {
		names[i] = nameOf(item)
	}
	if name == "" || slices.Contains(names, name) {
		return nil
	}
	return Errorf(CodeNotFound, "there is no %s %q here%s", kind, name, textfile.Suggest(name, names))
}

// pageOf sorts the wanted items by their keys. A page never ends among items
// with one key, since the next starts after that key.
func pageOf[T any](items []T, wanted func(T) bool, key func(T) string, after string, limit int) (page []T, next string) {
	page = []T{}
	for _, item := range items {
		if (after == "" || key(item) > after) && wanted(item) {
			page = append(page, item)
		}
	}
	slices.SortStableFunc(page, func(a, b T) int { return strings.Compare(key(a), key(b)) })
	for end := limit; limit > 0 && end < len(page); end++ {
		if last := key(page[end-1]); key(page[end]) != last {
			return page[:end], last
		}
	}
	return page, ""
}

// fetchPage makes the page here if the leader's release lacks the route.
func fetchPage[Page any](ctx context.Context, c *Client, path string, pick func(Overview) (Page, error)) (Page, error) {
	page, err := fetch[Page](ctx, c, get(path))
	if !lacksRoute(err) {
		return page, err
	}
	overview, err := c.Overview(ctx)
	if err != nil {
		return page, err
	}
	return pick(overview)
}
