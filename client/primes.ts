/** The task of a group's challenge. */
export function countPrimes(upTo: number): number {
  const primes: number[] = [];
  for (let number = 2; number <= upTo; number++) {
    if (primes.every((prime) => number % prime !== 0)) primes.push(number);
  }
  return primes.length;
}
