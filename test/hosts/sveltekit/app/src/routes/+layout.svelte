<script>
  import { onMount } from 'svelte';

  const { children } = $props();
  onMount(() => void (document.body.dataset.ready = 'yes'));
</script>

{#each ['/about', '/me', '/login', '/payroll?tab=1', '/de/payroll', '/open/salaries'] as href}
  <a {href}>{href}</a>
{/each}
{@render children()}
